/* The coil maps of a level. A*A is at most their coverage Σ|s|², since F is unitary. */
#include "decomp/field.h"
#include "problems/mri/term.h"

/* Where the mean coverage is this share of the peak, the peak alone is as good a bound. */
static const double EVEN_COVERAGE = 0.9;

/* Copies the real or the imaginary parts of a map to or from a real field, or all to a complex. */
static int copy_map(Complex *map, int part, const Space *space, Vec field, bool to_field) {
    double *values, *parts = (double *)map + part;
    const int stride = 2 / space->components;
    TRY(VecGetArray(field, &values));
    for (int64_t i = 0; i < space_local_size(space, FIELD_PRIMAL); i++) {
        if (to_field)
            values[i] = parts[i * stride];
        else
            parts[i * stride] = values[i];
    }
    return VecRestoreArray(field, &values);
}

static int restrict_maps(const Term *fine, Transfer *transfer, Vec fields[2], Complex *maps) {
    const Space *from = transfer->fine, *to = transfer->coarse;
    TRY(space_create_field(from, FIELD_PRIMAL, &fields[0]));
    TRY(space_create_field(to, FIELD_PRIMAL, &fields[1]));
    for (int64_t coil = 0; coil < fine->scan->coils; coil++) {
        for (int part = 0; part < 2; part += from->components) {
            TRY(copy_map(fine->fourier.maps + coil * from->nodes, part, from, fields[0], true));
            TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, fields[0], fields[1]));
            TRY(VecScale(fields[1], 1 / transfer_volume(transfer)));
            TRY(copy_map(maps + coil * to->nodes, part, to, fields[1], false));
        }
    }
    return 0;
}

static int read_maps(Term *term, const Term *fine, Transfer *transfer) {
    const Scan *scan = term->scan;
    Complex *maps = term->fourier.maps =
        allocate((size_t)scan->coils * term->grid->space.nodes, sizeof *maps);
    TRY(agree(scan->comm, maps != NULL ? 0 : PDMCC_FAILURE));
    if (fine != NULL) {
        Vec fields[2] = {NULL, NULL};
        const int status = restrict_maps(fine, transfer, fields, maps);
        destroy_fields((Vec *[]){&fields[0], &fields[1], NULL});
        return status;
    }
    if (scan->maps == NULL)
        return estimate_maps(scan, term->grid, maps);
    const Band band = image_band(term->grid);
    return band_read(scan, scan->maps, &band, maps);
}

int find_maps(Term *term, const Term *fine, Transfer *transfer) {
    const Scan *scan = term->scan;
    const Space *space = &term->grid->space;
    Operator *op = &term->data.op;
    double *coverage;
    TRY(read_maps(term, fine, transfer));
    TRY(space_create_field(space, FIELD_PRIMAL, &op->bound));
    TRY(VecGetArray(op->bound, &coverage));
    for (int64_t coil = 0; coil < scan->coils; coil++)
        for (int64_t node = 0; node < space->nodes; node++)
            coverage[node * space->components] +=
                complex_square(term->fourier.maps[coil * space->nodes + node]);
    for (int64_t node = 0; node < space->nodes && space->components == 2; node++)
        coverage[2 * node + 1] = coverage[2 * node];
    TRY(VecRestoreArray(op->bound, &coverage));
    TRY(field_norm(op->bound, NORM_INFINITY, &op->norm_squared));
    term->peak_coverage = op->norm_squared;
    TRY(field_mean(op->bound, &term->mean_coverage));
    if (fine == NULL && !(op->norm_squared > 0 && isfinite(op->norm_squared)))
        return BAD_INPUT("%s: the maps are all zero, or too large to square",
                         array_info(scan->maps != NULL ? scan->maps : scan->kspace)->name);
    return term->mean_coverage >= EVEN_COVERAGE * op->norm_squared ? VecDestroy(&op->bound) : 0;
}

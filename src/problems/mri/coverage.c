/* The coil maps of a level. A*A is at most their coverage Σ|s|², since F is unitary. */
#include "base/log.h"
#include "decomp/field.h"
#include "problems/mri/calibration.h"
#include "problems/mri/term.h"

#include <string.h>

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

static void take_maps(void *context, int64_t row, const Complex *values, int64_t stride) {
    const Term *term = context;
    const int64_t width = term->grid->spec.size[AXIS_X];
    for (int64_t coil = 0; coil < term->scan->coils; coil++)
        memcpy(term->fourier.maps + coil * term->grid->space.nodes + row * width,
               values + coil * stride, width * sizeof *values);
}

static int estimate_own_maps(Term *term) {
    Calibration calibration = {0};
    log_phase(term->scan->comm, "estimating the coil maps");
    int status = read_centre(term->scan, term->grid, &calibration);
    if (status == 0)
        status = estimate_maps(term->scan, &term->grid->spec, &term->grid->box, &calibration,
                               take_maps, term);
    coil_calibration_release(&calibration);
    return status;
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
        return estimate_own_maps(term);
    const Band band = image_band(term->grid);
    return band_read(scan, scan->maps, &band, maps);
}

int summarise_coverage(const Scan *scan, bool is_finest, Operator *op, Coverage *coverage) {
    TRY(field_norm(op->bound, NORM_INFINITY, &coverage->peak));
    TRY(field_mean(op->bound, &coverage->mean));
    op->norm_squared = coverage->peak;
    if (is_finest && !(coverage->peak > 0 && isfinite(coverage->peak)))
        return BAD_INPUT("%s: the maps are all zero, or too large to square",
                         array_info(scan->maps != NULL ? scan->maps : scan->kspace)->name);
    return coverage->mean >= EVEN_COVERAGE * coverage->peak ? VecDestroy(&op->bound) : 0;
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
    TRY(summarise_coverage(scan, fine == NULL, op, &term->coverage));
    if (fine == NULL)
        term->scan->coverage = term->coverage;
    return 0;
}

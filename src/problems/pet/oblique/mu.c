#include "problems/pet/oblique/mu.h"

#include <stdlib.h>

static int load_box(const Inputs *inputs, const Voxels *voxels, const Box *box, Mu *mu) {
    double *values = allocate((size_t)box_volume(box), sizeof *values);
    int status =
        agree(mu->comm, values != NULL ? columns_create(voxels, box, &mu->columns) : PDMCC_FAILURE);
    if (status == 0)
        status = pet_read_box(inputs, mu->array, "row, column", box, values);
    if (status == 0)
        columns_load(&mu->columns, values);
    free(values);
    return status;
}

int mu_read(const Inputs *inputs, const Model *model, Mu *mu) {
    *mu = (Mu){.comm = inputs->comm};
    if (!option_given(inputs->options, "attenuation"))
        return 0;
    TRY(array_open(mu->comm, option_text(inputs->options, "attenuation"), "attenuation",
                   &mu->array));
    /* Lines are attenuated beyond the image's slices too, if the map says where it lies. */
    Geometry geometry = model->geometry;
    const double missing = model->length / geometry.slice_thickness - (double)geometry.slices;
    if (array_info(mu->array)->placement.spacing[AXIS_Z] > 0 && missing > 1.5)
        geometry.slices += 2 * (int64_t)(missing / 2);
    TRY(pet_place_attenuation(mu->comm, &geometry, inputs->input, mu->array, &mu->grid));
    geometry.slice = mu->grid.slice;
    const GridSpec spec = model_grid(&geometry);
    const Voxels voxels = model_voxels(&geometry);
    int rank, ranks;
    TRY(MPI_Comm_rank(mu->comm, &rank));
    TRY(MPI_Comm_size(mu->comm, &ranks));
    TRY(agree(mu->comm, partition_create(&spec, ranks, &mu->partition)));
    const Box box = partition_box(&mu->partition, rank);
    return load_box(inputs, &voxels, &box, mu);
}

void mu_attenuate(void *context, int64_t first, int64_t count, double *values) {
    Mu *mu = context;
    for (int64_t i = 0; i < count; i++) {
        const double depth = mu->grid.unit * values[i];
        mu->deepest = larger(mu->deepest, depth);
        if (depth > 0)
            mu->factors[first + i] *= exp(-depth);
    }
}

static int attenuate_lines(Mu *mu, const LineShare *share, Row *rows, Line *lines,
                           LineProjector **projector) {
    TRY(agree(mu->comm, lines != NULL && mu->factors != NULL ? 0 : PDMCC_FAILURE));
    for (int64_t i = 0; i < share->count; i++) {
        const int64_t sample = lines_sample(share, share->first + i);
        lines[sample] = rows[i].line;
        mu->factors[sample] = rows[i].factor;
    }
    TRY(lines_create(mu->comm, lines, share->rounds, &mu->columns.voxels, &mu->partition,
                     projector));
    TRY(lines_pass(*projector, (Subset){0, 1}, &mu->columns, mu_attenuate, mu, NULL));
    for (int64_t i = 0; i < share->count; i++)
        rows[i].factor = mu->factors[lines_sample(share, share->first + i)];
    return 0;
}

int mu_attenuate_rows(Mu *mu, const LineShare *share, Row *rows) {
    if (mu->array == NULL)
        return 0;
    LineProjector *projector = NULL;
    Line *lines = allocate((size_t)(LINE_GROUPS * share->rounds), sizeof *lines);
    mu->factors = allocate((size_t)(LINE_GROUPS * share->rounds), sizeof *mu->factors);
    const int status = attenuate_lines(mu, share, rows, lines, &projector);
    lines_destroy(projector);
    free(mu->factors);
    free(lines);
    return status;
}

int mu_report(Mu *mu) {
    if (mu->array == NULL)
        return 0;
    const char *name = array_info(mu->array)->name;
    TRY(pet_report_depth(mu->comm, name, mu->grid.reading, &mu->deepest));
    return pet_report_overlap(mu->comm, name, mu->deepest, mu->overlap);
}

void mu_release(Mu *mu) {
    columns_release(&mu->columns);
    partition_destroy(&mu->partition);
    array_close(mu->array);
}

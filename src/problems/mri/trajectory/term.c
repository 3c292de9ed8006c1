#include "problems/mri/trajectory/term.h"

#include "base/log.h"

#include <stdlib.h>

/* An error of ε in the transform costs the objective about ε² times the data's energy, which is up
 * to 10⁵ times its minimum. */
static const double ACCURACY_PER_ROOT_TOLERANCE = 3e-3, WORST_ACCURACY = 3e-4;
static const double FINEST_TOLERANCE = 1e-7;

static NufftSpec transform_of(const Scan *scan, const Share *share, double tolerance) {
    const double wanted = ACCURACY_PER_ROOT_TOLERANCE * sqrt(fmax(tolerance, 0));
    NufftSpec spec = {.dimension = scan->dimension,
                      .total_samples = scan->shots->count * scan->shots->length,
                      .accuracy = fmin(fmax(wanted, NUFFT_BEST_ACCURACY), WORST_ACCURACY),
                      .channels = share->coils};
    memcpy(spec.size, scan->size, sizeof spec.size);
    return spec;
}

/* In passes over a field of doubles, as for a Cartesian scan. */
static double gradient_cost(const Scan *scan, const NufftSpec *spec) {
    const double samples = (double)spec->total_samples / nufft_plane_cost(spec);
    return scan->coils * log2((double)volume_of(scan->size)) * (1 + samples) / 4;
}

/* The ranks at the centre of a radial scan get about this many times an even share of samples. */
static const double SAMPLE_EXCESS = 1.15;

void trajectory_outline(const Scan *scan, double tolerance, int ranks, Outline *outline) {
    Share share = share_of(scan, 0, ranks);
    share.coils = (scan->kept_coils + share.group.parts - 1) / share.group.parts;
    const NufftSpec spec = transform_of(scan, &share, tolerance);
    const int members = share.member.parts;
    const double slab = (double)box_volume(&share.slab), pixels = (double)volume_of(scan->size);
    const double samples = (double)spec.total_samples / members * (members > 2 ? SAMPLE_EXCESS : 1);
    const double field = share.grid.components * (double)sizeof(double);
    /* Two copies of the slab, and PETSc's lists of where each value lies. */
    const double window = share.group.parts > 1 ? 6 * field : 0;
    const double maps = scan_needs_maps(scan) ? share.coils * (double)sizeof(Single) : 0;
    if (share.group.parts > 1)
        array_note(scan->kspace, "%d groups of %d rank%s share out its %d coils", share.group.parts,
                   members, members > 1 ? "s" : "", scan->kept_coils);
    outline->grid = share.grid;
    outline->rank_bytes = nufft_bytes(&spec, slab / pixels, 1.0 / members, samples) +
                          slab * (maps + window) +
                          (scan->maps != NULL ? pixels / ranks * field : 0) +
                          samples * (share.coils * (double)sizeof(Complex) + 3 * sizeof(double));
    outline->traits = (Traits){.has_operator = true,
                               .has_bound_field = scan->maps != NULL,
                               .samples_per_node = 2 * share.coils * samples * ranks / pixels};
}

static void destroy(void *context) {
    TrajectoryTerm *term = context;
    if (term == NULL)
        return;
    nufft_destroy(term->nufft);
    window_destroy(&term->window);
    (void)VecDestroy(&term->data.op.bound);
    FREE_ALL(term->frequencies, term->samples, term->scales, term->weights, term->maps,
             term->remote[0], term->remote[1], term->row);
    if (term->group != MPI_COMM_NULL)
        (void)MPI_Comm_free(&term->group);
    grid_destroy(term->grid);
    scan_close(term->scan);
    free(term);
}

/* The density-compensated image. */
static int start(void *context, Vec x) {
    const TrajectoryTerm *term = context;
    TRY(operator_adjoint(&term->data.op, (const double *)term->samples, x));
    return VecScale(x, 1 / term->scan->coverage.peak);
}

/* Samples stand in the order of deal.h, which is the same on any number of ranks. */
static int sample_block(void *context, StoreBlock *block) {
    const TrajectoryTerm *term = context;
    int64_t end;
    TRY(MPI_Scan(&term->count, &end, 1, MPI_INT64_T, MPI_SUM, term->group));
    *block =
        (StoreBlock){.type = STORE_COMPLEX,
                     .rank = 2,
                     .shape = {term->scan->coils, term->spec.total_samples},
                     .start = {term->share.first_coil, term->count > 0 ? end - term->count : 0},
                     .count = {term->share.coils, term->count}};
    return 0;
}

static int pose(TrajectoryTerm *term, PdmccProblem *problem) {
    const Scan *scan = term->scan;
    DataTerm *data = &term->data;
    for (int64_t coil = 0; coil < term->share.coils; coil++)
        for (int64_t i = 0; i < term->count; i++)
            term->samples[coil * term->count + i] =
                complex_scaled(term->scales[i], term->samples[coil * term->count + i]);
    data->loss = (Loss){.kind = PDMCC_LEAST_SQUARES,
                        .data = (const double *)term->samples,
                        .weights = term->weights,
                        .period = 2 * term->count};
    double cells = 0; /* of k-space, that the samples cover */
    for (int64_t i = 0; i < term->count; i++)
        cells += term->scales[i] * term->scales[i] / term->share.group.parts;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &cells, 1, MPI_DOUBLE, MPI_SUM, scan->comm));
    data->loss.typical_weight = scan->mean_weight * (double)volume_of(scan->size) / cells;
    data->has_crowded_samples = true;
    data->curvature = data->loss.typical_weight * scan->coverage.mean;
    data->finest_tolerance = FINEST_TOLERANCE;
    data->dual_name = "trajectory_dual";
    data->gradient_cost = gradient_cost(scan, &term->spec);
    data->start = start;
    data_term_pose(data, problem);
    return 0;
}

int trajectory_load(Scan *scan, double tolerance, Instance *instance) {
    TrajectoryTerm *term = allocate(1, sizeof *term);
    if (term == NULL) {
        scan_close(scan);
        return PDMCC_FAILURE;
    }
    int rank, ranks;
    double norm_squared;
    *term = (TrajectoryTerm){.scan = scan, .group = MPI_COMM_NULL};
    instance->problem.context = term;
    instance->destroy = destroy;
    instance->sample_block = sample_block;
    instance->measure_fit = measure_trajectory_fit;
    TRY(MPI_Comm_rank(scan->comm, &rank));
    TRY(MPI_Comm_size(scan->comm, &ranks));
    term->share = share_of(scan, rank, ranks);
    term->spec = transform_of(scan, &term->share, tolerance);
    TRY(MPI_Comm_split(scan->comm, term->share.group.part, rank, &term->group));
    TRY(grid_create(scan->comm, &term->share.grid, &term->grid));
    instance->grid = term->grid;
    instance->problem.space = &term->grid->space;
    if (tolerance > 0 && tolerance < FINEST_TOLERANCE)
        array_warn(scan->trajectory,
                   "its transform is in single precision, so --tol is taken as %g",
                   FINEST_TOLERANCE);
    TRY(read_trajectory_samples(term));
    log_phase(scan->comm, "finding the density of the samples");
    TRY(weigh_samples(term, &norm_squared));
    TRY(create_encoding(term, norm_squared));
    free(term->frequencies);
    term->frequencies = NULL;
    return_freed_memory();
    return pose(term, &instance->problem);
}

/* The first half of ESPIRiT (Uecker et al., Magn. Reson. Med. 2014). Small patches of all coils'
 * k-space span a subspace, with projector P. It holds the patch s_c(r) exp(−2πi u·r) of a point
 * source at any r in the object, so s(r) is the leading eigenvector of
 *
 *     G(r)_{cd} = Σ_{u,v} P_{cu,dv} exp(2πi (u − v)·r). */
#include "problems/mri/calibration.h"

#include "problems/mri/lapack.h"

#include <stdlib.h>
#include <string.h>

enum {
    WIDEST_PATCH = 6,
    NARROWEST_PATCH = 3,
    MOST_PATCH_VALUES = 600 /* patches narrow to keep to this, since the cost is its cube */
};

/* The subspace ends at this share of the largest eigenvalue, or where noise would reach. */
static const double SIGNAL_SHARE = 1e-3;

typedef struct {
    double *weights;
    Complex *values;
    int64_t patch[AXES], patches[AXES]; /* the size of one, and the places that it can take */
    int64_t order;                      /* of the matrices: a patch's values */
    Complex *gram, *vectors;
    double *eigenvalues;
} Scratch;

static Band central_band(const Grid *grid, const int64_t size[AXES]) {
    Band band = {.kind = BAND_SPECTRUM};
    for (int axis = 0; axis < AXES; axis++) {
        band.axis[axis] = grid->spec.file_axis[axis];
        band.size[axis] = band.box.count[axis] = size[axis];
    }
    return band;
}

/* The number in `band` of a point of a centred box. */
static int64_t centred_number(const Band *band, const int64_t size[AXES], int64_t number) {
    int64_t point[AXES];
    point_in(size, number, point);
    for (int axis = 0; axis < AXES; axis++)
        point[axis] = (point[axis] - size[axis] / 2 + band->size[axis]) % band->size[axis];
    return number_in(band->size, point);
}

static bool is_full(const Band *band, const double *weights, const int64_t size[AXES]) {
    for (int64_t i = 0; i < volume_of(size); i++)
        if (weights[centred_number(band, size, i)] == 0)
            return false;
    return true;
}

/* Grows a box from the zero frequency, each axis in turn, while it is fully sampled. */
static int find_region(const Scan *scan, const Grid *grid, Scratch *scratch, int64_t size[AXES]) {
    const int64_t widest = widest_region(scan);
    for (int axis = 0; axis < AXES; axis++)
        size[axis] = PetscMin(widest, grid->spec.size[axis]);
    const Band band = central_band(grid, size);
    TRY(band_weights(scan, &band, &scratch->weights));
    size[AXIS_Z] = size[AXIS_Y] = size[AXIS_X] = 1;
    for (int turn = 0; turn < AXES * widest; turn++) {
        int64_t *side = &size[turn % AXES];
        if (++*side > band.size[turn % AXES] || !is_full(&band, scratch->weights, size))
            --*side;
    }
    for (int axis = 0; axis < AXES; axis++)
        if (size[axis] < PetscMin(NARROWEST_REGION, band.size[axis]))
            return BAD_INPUT("%s: coil maps cannot be estimated, because the centre of k-space is "
                             "not fully sampled over %d points along each axis; give --maps, or "
                             "--axes if the %d coils are not coils",
                             array_info(scan->kspace)->name, NARROWEST_REGION, scan->coils);
    return 0;
}

static int read_region(const Scan *scan, const Grid *grid, Scratch *scratch, Series *samples) {
    TRY(find_region(scan, grid, scratch, samples->size));
    const Band band = central_band(grid, samples->size);
    const int64_t points = volume_of(samples->size);
    samples->width = scan->coils;
    samples->coefficients = allocate(points * scan->coils, sizeof(Complex));
    scratch->values = allocate(points * scan->coils, sizeof(Complex));
    const bool has_room = samples->coefficients != NULL && scratch->values != NULL;
    TRY(agree(scan->comm, has_room ? 0 : PDMCC_FAILURE));
    TRY(band_read(scan, scan->kspace, &band, scratch->values));
    for (int coil = 0; coil < scan->coils; coil++)
        for (int64_t i = 0; i < points; i++)
            samples->coefficients[i * scan->coils + coil] =
                scratch->values[coil * points + centred_number(&band, samples->size, i)];
    return 0;
}

static void choose_patch(const Series *samples, Scratch *scratch) {
    for (int64_t side = WIDEST_PATCH; side >= NARROWEST_PATCH; side--) {
        for (int axis = 0; axis < AXES; axis++) {
            scratch->patch[axis] = PetscMin(side, (samples->size[axis] + 2) / 3 + 1);
            scratch->patch[axis] = PetscMin(scratch->patch[axis], (samples->size[axis] + 1) / 2);
            scratch->patches[axis] = samples->size[axis] - scratch->patch[axis] + 1;
        }
        if (volume_of(scratch->patch) * samples->width <= MOST_PATCH_VALUES)
            return;
    }
}

int eigenvectors_above(int64_t order, Complex *matrix, double least, int *count, double *values,
                       Complex *vectors) {
    enum { WORK = 64, REALS = 24, INTEGERS = 10, SUPPORT = 2 }; /* for each row */
    Complex *work;
    ALLOCATE(work, (WORK + REALS + INTEGERS + SUPPORT) * order);
    double *reals = (double *)(work + WORK * order);
    PetscBLASInt *integers = (PetscBLASInt *)(reals + REALS * order), found = 0, info = 0;
    double trace = 0;
    for (int64_t i = 0; i < order; i++)
        trace += matrix[i * (order + 1)].re;
    if (trace > 0)
        zheevr_("V", "V", "L", INT(order), matrix, INT(order), REAL(least * trace), REAL(2 * trace),
                INT(0), INT(0), REAL(0), &found, values, vectors, INT(order),
                integers + INTEGERS * order, work, INT(WORK * order), reals, INT(REALS * order),
                integers, INT(INTEGERS * order), &info, 1, 1, 1);
    free(work);
    *count = (int)found;
    return info == 0 ? 0 : FAILURE("LAPACK failed on the coils' calibration (code %d)", (int)info);
}

static void form_gram(const Series *samples, Scratch *scratch) {
    const int64_t order = scratch->order, coils = samples->width;
    Complex *column = scratch->vectors;
    for (int64_t number = 0; number < volume_of(scratch->patches); number++) {
        int64_t corner[AXES], point[AXES];
        point_in(scratch->patches, number, corner);
        for (int64_t i = 0; i < volume_of(scratch->patch); i++, column += coils) {
            point_in(scratch->patch, i, point);
            for (int axis = 0; axis < AXES; axis++)
                point[axis] += corner[axis];
            memcpy(column, samples->coefficients + number_in(samples->size, point) * coils,
                   coils * sizeof *column);
        }
    }
    zherk_("L", "N", INT(order), INT(volume_of(scratch->patches)), REAL(1), scratch->vectors,
           INT(order), REAL(0), scratch->gram, INT(order), 1, 1);
}

/* Turns the Gram matrix of the patches into P. */
static int form_projector(double noise, Scratch *scratch) {
    const int64_t order = scratch->order;
    int first = 0, count;
    /* The largest eigenvalue is near the trace over a patch's points, and never far below. */
    TRY(eigenvectors_above(order, scratch->gram,
                           0.25 * SIGNAL_SHARE / (double)volume_of(scratch->patch), &count,
                           scratch->eigenvalues, scratch->vectors));
    /* The edge of the Marchenko-Pastur law. */
    const double reach = sqrt((double)volume_of(scratch->patches)) + sqrt((double)order);
    const double largest = count > 0 ? scratch->eigenvalues[count - 1] : 0;
    const double threshold =
        fmin(fmax(SIGNAL_SHARE * largest, 2 * pow(noise * reach, 2)), 0.1 * largest);
    while (first < count && scratch->eigenvalues[first] < threshold)
        first++;
    const Complex *signal = scratch->vectors + first * order;
    zgemm_("N", "C", INT(order), INT(order), INT(count - first), COMPLEX(1), signal, INT(order),
           signal, INT(order), COMPLEX(0), scratch->gram, INT(order), 1, 1);
    return 0;
}

/* The coefficient of each frequency is the sum of P's blocks with that u − v. */
static void sum_blocks(const Scratch *scratch, int64_t coils, Series *coupling) {
    const int64_t points = volume_of(scratch->patch);
    for (int64_t pair = 0; pair < points * points; pair++) {
        int64_t u[AXES], v[AXES];
        point_in(scratch->patch, pair % points, u);
        point_in(scratch->patch, pair / points, v);
        for (int axis = 0; axis < AXES; axis++)
            u[axis] += scratch->patch[axis] - 1 - v[axis];
        Complex *matrix = coupling->coefficients + number_in(coupling->size, u) * coupling->width;
        const Complex *block =
            scratch->gram + (pair / points * scratch->order + pair % points) * coils;
        for (int64_t d = 0; d < coils; d++)
            for (int64_t c = 0; c < coils; c++, matrix++)
                *matrix = complex_sum(*matrix, block[d * scratch->order + c]);
    }
}

/* The first rank decides where the subspace ends, since unlike nodes may round differently. */
static int find_coupling(const Scan *scan, Scratch *scratch, Calibration *calibration) {
    Series *coupling = &calibration->coupling;
    int rank;
    TRY(MPI_Comm_rank(scan->comm, &rank));
    choose_patch(&calibration->samples, scratch);
    const int64_t order = scratch->order = volume_of(scratch->patch) * scan->coils;
    coupling->width = (int64_t)scan->coils * scan->coils;
    for (int axis = 0; axis < AXES; axis++)
        coupling->size[axis] = 2 * scratch->patch[axis] - 1;
    ALLOCATE(coupling->coefficients, volume_of(coupling->size) * coupling->width);
    if (rank > 0)
        return 0;
    ALLOCATE(scratch->gram, order * order);
    ALLOCATE(scratch->vectors, order * PetscMax(order, volume_of(scratch->patches)));
    ALLOCATE(scratch->eigenvalues, order);
    form_gram(&calibration->samples, scratch);
    TRY(form_projector(calibration->noise, scratch));
    sum_blocks(scratch, scan->coils, coupling);
    return 0;
}

static int release_scratch(Scratch *scratch, int status) {
    FREE_ALL(scratch->weights, scratch->values, scratch->gram, scratch->vectors,
             scratch->eigenvalues);
    return status;
}

int read_centre(const Scan *scan, const Grid *grid, Calibration *calibration) {
    Scratch scratch = {0};
    Scan separate = *scan;
    separate.kspace = scan->calibration;
    separate.mask = NULL;
    separate.is_sampled = NULL;
    memset(separate.is_constant, 0, sizeof separate.is_constant);
    calibration->noise = scan->noise;
    return release_scratch(&scratch, read_region(scan->calibration != NULL ? &separate : scan, grid,
                                                 &scratch, &calibration->samples));
}

int couple_coils(const Scan *scan, Calibration *calibration) {
    Scratch scratch = {0};
    const Series *coupling = &calibration->coupling;
    TRY(agree(scan->comm, release_scratch(&scratch, find_coupling(scan, &scratch, calibration))));
    return MPI_Bcast(coupling->coefficients, (int)(volume_of(coupling->size) * coupling->width),
                     MPI_C_DOUBLE_COMPLEX, 0, scan->comm);
}

void coil_calibration_release(Calibration *calibration) {
    free(calibration->samples.coefficients);
    free(calibration->coupling.coefficients);
}

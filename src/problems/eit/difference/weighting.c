/* The covariance has two parts. Each reading has a deviation of its own, from how much it amplifies
 * errors and from what a smooth image leaves of it. And the skin under the electrodes changes at
 * random, which stands for electrodes that move and contacts that vary with each breath. */
#include "problems/eit/difference/weighting.h"

#include "base/median.h"
#include "problems/eit/difference/spectrum.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

enum { BLOCK = 256, REWEIGHTINGS = 4 };
/* A reading that amplifies this many times as much as the better ones is a near cancellation. */
static const double CANCELLING = 3;
/* The smooth image's regularisation, over the mean eigenvalue of its data's covariance. */
static const double RIDGE = 0.1;
/* An outlier leaves more than this many times the median, plus the second over the frames. */
static const double OUTLIER = 2, OUTLIER_OF_ONE = 2.5;
/* Over the root mean square. A higher peak tells of a contact that fails now and then. */
static const double USUAL_PEAK = 3;
/* The errors, over what the smooth image leaves: it has fitted some of them. */
static const double ERROR_RATIO = 1.3;
/* Shares of the signal: what a linearised, uniform body gets wrong even if it can fit the data, and
 * the most that it leaves of a sound recording. */
static const double MODEL_ERROR = 0.04, MOST_UNEXPLAINED = 0.3;
static const double LEAST_SIGNAL = 1e-9;
/* The skin is where the data see this many times as keenly as is typical, and its changes move the
 * readings by so many of their deviations. In 3D the field is far more crowded at an electrode, and
 * fewer would leave spikes there. */
static const double SKIN_KEENNESS = 3, SKIN_DEVIATIONS[] = {[2] = 10, [3] = 50};
/* The radius of the smallest object, over that of a disc or ball as large as the body. */
static const double SMALLEST_OBJECT = 0.1;
static const double ROUNDING = 1e-11;

typedef struct {
    Jacobian *jacobian;
    MPI_Comm comm;
    Dense sample;    /* over the deviations */
    double *trust;   /* of each reading, from 0 to 1 */
    double *left;    /* of each reading, by the smooth image */
    double *density; /* of each node: the length of its column of the Jacobian, over its mass */
    double *variance, *eigenvalues;
    Dense square[2]; /* pairs × pairs */
    Dense block;     /* BLOCK × pairs */
    Dense features, trusted, residuals, solution;
} Work;

static int work_create(Work *work, const Changes *changes, Weighting *weighting) {
    const Dense slopes = work->jacobian->slopes;
    const int64_t pairs = slopes.columns, count = changes->count, frames = changes->sample.columns;
    ALLOCATE(weighting->deviation, count);
    ALLOCATE(work->trust, count);
    ALLOCATE(work->left, PetscMax(count, frames));
    ALLOCATE(work->density, slopes.rows);
    ALLOCATE(work->variance, slopes.rows);
    ALLOCATE(work->eigenvalues, pairs);
    TRY(dense_create(pairs, pairs, &work->square[0]));
    TRY(dense_create(pairs, pairs, &work->square[1]));
    TRY(dense_create(BLOCK, PetscMax(pairs, BLOCK), &work->block));
    TRY(dense_create(count, pairs, &work->features));
    TRY(dense_create(count, pairs, &work->trusted));
    TRY(dense_create(count, frames, &work->residuals));
    TRY(dense_create(pairs, frames, &work->solution));
    TRY(dense_create(count, frames, &work->sample));
    dense_copy(changes->sample, work->sample);
    for (int64_t k = 0; k < count; k++)
        weighting->deviation[k] = work->trust[k] = 1;
    return 0;
}

static void work_destroy(Work *work) {
    FREE_ALL(work->sample.values, work->trust, work->left, work->density, work->variance,
             work->eigenvalues, work->square[0].values, work->square[1].values, work->block.values,
             work->features.values, work->trusted.values, work->residuals.values,
             work->solution.values);
}

/* Multiplies the deviation of reading k. */
static void widen(Work *work, Weighting *weighting, int64_t k, double factor) {
    const Dense rows = work->jacobian->rows;
    weighting->deviation[k] *= factor;
    for (int64_t pair = 0; pair < rows.rows; pair++)
        *dense_at(rows, pair, k) /= factor;
    for (int64_t f = 0; f < work->sample.columns; f++)
        *dense_at(work->sample, k, f) /= factor;
}

static Dense node_block(Dense matrix, int64_t first) {
    return dense_part(matrix, first, 0, PetscMin(BLOCK, matrix.rows - first), matrix.columns);
}

/* A reading's amplification Σ|J| is the most that it changes when no node changes by more than 1.
 * Where it is large the reading is a small difference, whose own size the model has wrong too. */
static int weigh_by_amplification(Work *work, Weighting *weighting) {
    const Dense slopes = work->jacobian->slopes, rows = work->jacobian->rows;
    double *amplification = work->left, better;
    for (int64_t k = 0; k < rows.columns; k += BLOCK)
        for (int64_t first = 0; first < slopes.rows; first += BLOCK) {
            const Dense nodes = node_block(slopes, first);
            const int64_t count = PetscMin(BLOCK, rows.columns - k);
            const Dense entries = dense_view(work->block.values, nodes.rows, count);
            dense_multiply(1, nodes, dense_part(rows, 0, k, rows.rows, count), 0, entries);
            for (int64_t j = 0; j < count; j++)
                for (int64_t i = 0; i < nodes.rows; i++)
                    amplification[k + j] += fabs(*dense_at(entries, i, j));
        }
    TRY(MPI_Allreduce(MPI_IN_PLACE, amplification, (int)rows.columns, MPI_DOUBLE, MPI_SUM,
                      work->comm));
    TRY(quantile_magnitude(MPI_COMM_SELF, amplification, rows.columns, 0.25, &better));
    for (int64_t k = 0; k < rows.columns; k++) {
        const double own = fmax(amplification[k], 1);
        widen(work, weighting, k, own * hypot(1, own / (CANCELLING * fmax(better, 1))));
    }
    return 0;
}

/* Of the columns `matrix` · mixing, or of `matrix` if the mixing has no values. Returns through
 * *typical the geometric mean over the body. */
static int measure_density(Work *work, Dense matrix, Dense mixing, double *typical) {
    const double *mass = work->jacobian->mass;
    double sum = 0;
    for (int64_t first = 0; first < matrix.rows; first += BLOCK) {
        Dense nodes = node_block(matrix, first);
        if (mixing.values != NULL) {
            const Dense mixed = dense_view(work->block.values, nodes.rows, mixing.columns);
            dense_multiply(1, nodes, mixing, 0, mixed);
            nodes = mixed;
        }
        for (int64_t i = 0; i < nodes.rows; i++) {
            double square = DBL_MIN;
            for (int64_t k = 0; k < nodes.columns; k++)
                square += PetscSqr(*dense_at(nodes, i, k));
            work->density[first + i] = sqrt(square) / mass[first + i];
            sum += mass[first + i] * log(work->density[first + i]);
        }
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, work->comm));
    *typical = exp(sum / work->jacobian->mesh->volume);
    return 0;
}

/* matrixᵀ diag(work->variance) matrix. */
static int form_covariance(Work *work, Dense matrix, Dense covariance) {
    dense_zero(covariance);
    for (int64_t first = 0; first < matrix.rows; first += BLOCK) {
        const Dense nodes = node_block(matrix, first);
        const Dense scaled = dense_view(work->block.values, nodes.rows, nodes.columns);
        for (int64_t k = 0; k < nodes.columns; k++)
            for (int64_t i = 0; i < nodes.rows; i++)
                *dense_at(scaled, i, k) = work->variance[first + i] * *dense_at(nodes, i, k);
        dense_multiply(1, turned(nodes), scaled, 1, covariance);
    }
    return MPI_Allreduce(MPI_IN_PLACE, covariance.values, (int)PetscSqr(covariance.rows),
                         MPI_DOUBLE, MPI_SUM, work->comm);
}

/* Replaces a covariance by a matrix with orthogonal columns, of which it is the square. */
static int take_root(Work *work, Dense *matrix) {
    TRY(spectrum_find(work->comm, ROUNDING, matrix, work->eigenvalues));
    for (int64_t k = 0; k < matrix->columns; k++)
        for (int64_t i = 0; i < matrix->rows; i++)
            *dense_at(*matrix, i, k) *= sqrt(work->eigenvalues[k]);
    return 0;
}

static int root_of_rows(Work *work, Dense *root) {
    *root = work->square[0];
    dense_multiply(1, work->jacobian->rows, turned(work->jacobian->rows), 0, *root);
    return take_root(work, root);
}

/* The data of a random image that the readings see equally well everywhere, as combinations of
 * independent features. */
static int find_features(Work *work) {
    const Jacobian *jacobian = work->jacobian;
    Dense root, image = work->square[1];
    double typical;
    TRY(root_of_rows(work, &root));
    TRY(measure_density(work, jacobian->slopes, root, &typical));
    for (int64_t i = 0; i < jacobian->slopes.rows; i++)
        work->variance[i] = 1 / (work->density[i] * jacobian->mass[i]);
    TRY(form_covariance(work, jacobian->slopes, image));
    TRY(take_root(work, &image));
    work->features.columns = work->trusted.columns = image.columns;
    dense_multiply(1, turned(jacobian->rows), image, 0, work->features);
    return 0;
}

/* Fits the sample by the trusted readings' features, and leaves the residuals. */
static int fit_smoothly(Work *work) {
    const Dense features = work->features, trusted = work->trusted;
    const Dense normal = dense_view(work->square[0].values, features.columns, features.columns);
    const Dense solution =
        dense_view(work->solution.values, features.columns, work->sample.columns);
    const double energy =
        dense_dot(features.values, features.values, features.rows * features.columns);
    const double scale = (double)features.rows / (RIDGE * energy);
    for (int64_t j = 0; j < features.columns; j++)
        for (int64_t k = 0; k < features.rows; k++)
            *dense_at(trusted, k, j) = scale * PetscSqr(work->trust[k]) * *dense_at(features, k, j);
    dense_multiply(1, turned(trusted), features, 0, normal);
    dense_multiply(1, turned(trusted), work->sample, 0, solution);
    TRY(dense_cholesky_shifted(normal));
    dense_solve(normal, solution);
    dense_copy(work->sample, work->residuals);
    dense_multiply(-1, features, solution, 1, work->residuals);
    return 0;
}

/* Readings that weigh little leave little, so the typical one is found among those that count. */
static int distrust_outliers(Work *work) {
    const Dense residuals = work->residuals, features = work->features;
    const double frames = (double)residuals.columns;
    double *counted = work->trusted.values, *reach = work->trust, greatest = 0, typical;
    int64_t count = 0;
    for (int64_t k = 0; k < residuals.rows; k++) {
        work->left[k] = reach[k] = 0;
        double peak = 0;
        for (int64_t f = 0; f < residuals.columns; f++) {
            work->left[k] += PetscSqr(*dense_at(residuals, k, f)) / frames;
            peak = fmax(peak, fabs(*dense_at(residuals, k, f)));
        }
        for (int64_t j = 0; j < features.columns; j++)
            reach[k] += PetscSqr(*dense_at(features, k, j));
        work->left[k] = fmax(sqrt(work->left[k]), peak / USUAL_PEAK);
        greatest = fmax(greatest, reach[k]);
    }
    for (int64_t k = 0; k < residuals.rows; k++)
        if (reach[k] > 1e-3 * greatest)
            counted[count++] = work->left[k];
    TRY(median_magnitude(MPI_COMM_SELF, counted, count, &typical));
    const double limit = fmax((OUTLIER + OUTLIER_OF_ONE / frames) * typical, DBL_MIN);
    for (int64_t k = 0; k < residuals.rows; k++)
        work->trust[k] = 1 / hypot(1, fmin(work->left[k] / limit, 1 / DBL_EPSILON));
    return 0;
}

/* The trusted readings' root mean square, in a frame that a quarter of them exceed. A few spoilt
 * frames do not move that. */
static int frame_level(Work *work, Dense frames, double *level) {
    for (int64_t f = 0; f < frames.columns; f++) {
        double sum = 0;
        for (int64_t k = 0; k < frames.rows; k++)
            sum += PetscSqr(work->trust[k] * *dense_at(frames, k, f));
        work->left[f] = sqrt(sum / (double)frames.rows);
    }
    return quantile_magnitude(MPI_COMM_SELF, work->left, frames.columns, 0.75, level);
}

/* The file's own noise sets a least deviation. */
static int weigh_by_residuals(Work *work, const Changes *changes, Weighting *weighting) {
    const double *noise = changes->data->noise;
    double left;
    TRY(find_features(work));
    for (int pass = 0; pass < REWEIGHTINGS; pass++) {
        TRY(fit_smoothly(work));
        TRY(distrust_outliers(work));
    }
    TRY(frame_level(work, work->sample, &weighting->signal));
    TRY(frame_level(work, work->residuals, &left));
    const double signal = weighting->signal = fmax(weighting->signal, LEAST_SIGNAL);
    const double error = hypot(ERROR_RATIO * left, MODEL_ERROR * signal);
    const double allowed =
        hypot(ERROR_RATIO * fmin(left, MOST_UNEXPLAINED * signal), MODEL_ERROR * signal);
    weighting->unexplained = left / signal;
    for (int64_t k = 0; k < changes->count; k++) {
        const double stated =
            noise != NULL
                ? noise[changes->reading[k]] / fabs(changes->reference[k] * weighting->deviation[k])
                : 0;
        const double factor = fmax(error / work->trust[k], stated);
        weighting->expected += 0.5 * PetscSqr(fmax(allowed / work->trust[k], stated) / factor);
        widen(work, weighting, k, factor);
    }
    return 0;
}

static int allocate_results(const Jacobian *jacobian, int64_t rank, Weighting *weighting) {
    TRY(dense_create(jacobian->slopes.rows, rank, &weighting->matrix));
    TRY(dense_create(jacobian->rows.columns, rank, &weighting->compression));
    return dense_create(rank, rank, &weighting->skin);
}

/* With rows · rowsᵀ = root · rootᵀ, the readings' Jacobian is compression · (slopes · root)ᵀ. */
static int compress(Work *work, Weighting *weighting) {
    const Jacobian *jacobian = work->jacobian;
    Dense root;
    double typical, trace = DBL_MIN;
    TRY(root_of_rows(work, &root));
    TRY(agree(work->comm, allocate_results(jacobian, root.columns, weighting)));
    const Dense compression = weighting->compression, skin = weighting->skin;
    dense_multiply(1, turned(jacobian->rows), root, 0, compression);
    for (int64_t j = 0; j < compression.columns; j++)
        for (int64_t k = 0; k < compression.rows; k++)
            *dense_at(compression, k, j) /= work->eigenvalues[j];
    dense_multiply(1, jacobian->slopes, root, 0, weighting->matrix);

    TRY(measure_density(work, weighting->matrix, (Dense){0}, &typical));
    for (int64_t i = 0; i < jacobian->slopes.rows; i++)
        work->variance[i] =
            pow(1 + pow(SKIN_KEENNESS * typical / work->density[i], 4), -2) / jacobian->mass[i];
    TRY(form_covariance(work, weighting->matrix, skin));
    for (int64_t j = 0; j < skin.rows; j++)
        trace += *dense_at(skin, j, j);
    for (int64_t i = 0; i < skin.rows * skin.rows; i++)
        skin.values[i] *= PetscSqr(SKIN_DEVIATIONS[jacobian->mesh->space.dimension]) *
                          (double)compression.rows / trace;
    TRY(dense_cholesky_shifted(skin));

    const Dense whitened = dense_view(work->square[1].values, root.columns, root.rows);
    for (int64_t j = 0; j < root.columns; j++)
        for (int64_t pair = 0; pair < root.rows; pair++)
            *dense_at(whitened, j, pair) = *dense_at(root, pair, j);
    dense_whiten(skin, whitened);
    dense_multiply(1, jacobian->slopes, turned(whitened), 0, weighting->matrix);
    return 0;
}

/* Errors pull on a ball of radius r with density · its volume, and the total variation holds it
 * back with α · its surface. */
static int choose_alpha(Work *work, Weighting *weighting) {
    const Mesh *mesh = work->jacobian->mesh;
    const int dimension = mesh->space.dimension;
    const double radius = mesh_width(mesh) / (dimension == 2 ? sqrt(M_PI) : cbrt(4 * M_PI / 3));
    TRY(measure_density(work, weighting->matrix, (Dense){0}, &weighting->density));
    weighting->alpha = weighting->density * SMALLEST_OBJECT * radius / dimension;
    return 0;
}

static int weigh(Work *work, const Changes *changes, Weighting *weighting) {
    TRY(agree(work->comm, work_create(work, changes, weighting)));
    TRY(weigh_by_amplification(work, weighting));
    TRY(weigh_by_residuals(work, changes, weighting));
    TRY(compress(work, weighting));
    return choose_alpha(work, weighting);
}

int weighting_create(Jacobian *jacobian, const Changes *changes, Weighting *weighting) {
    Work work = {.jacobian = jacobian, .comm = jacobian->mesh->space.comm};
    const int status = weigh(&work, changes, weighting);
    work_destroy(&work);
    return status;
}

void weighting_destroy(Weighting *weighting) {
    FREE_ALL(weighting->matrix.values, weighting->deviation, weighting->compression.values,
             weighting->skin.values);
}

double weighting_apply(const Weighting *weighting, double *change, double *target) {
    const Dense compression = weighting->compression;
    const Dense readings = dense_column(change, compression.rows);
    const Dense compressed = dense_column(target, compression.columns);
    for (int64_t k = 0; k < compression.rows; k++)
        change[k] /= weighting->deviation[k];
    dense_multiply(1, turned(compression), readings, 0, compressed);
    dense_multiply(-1, compression, compressed, 1, readings);
    dense_whiten(weighting->skin, compressed);
    return 0.5 * dense_dot(change, change, compression.rows);
}

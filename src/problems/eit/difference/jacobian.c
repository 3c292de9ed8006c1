/* The body has the conductivity 1. Its relative changes depend on the contacts only through their
 * product with the true conductivity, and hardly at all unless a driven electrode is read. */
#include "problems/eit/difference/jacobian.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

enum { BLOCK = 24, SEARCH_STEPS = 10 };
/* Impedance · conductivity / width. */
static const double USUAL_CONTACT = 0.1, LEAST_CONTACT = 1e-3, GREATEST_CONTACT = 30;
/* A reading under this share of their root mean square tells little of the contacts. */
static const double SMALL_READING = 0.1;

typedef struct {
    ElectrodeModel model;
    const Changes *changes;
    const double *known;
    Vec ones;
    double *values; /* patterns × channels */
    NodeRows block;
} Uniform;

static bool reads_driven_electrodes(const Changes *changes) {
    const EitData *data = changes->data;
    for (int64_t k = 0; k < changes->count; k++) {
        const int64_t p = changes->reading[k] / data->channels;
        const int64_t c = changes->reading[k] % data->channels;
        for (int e = 0; e < data->electrodes; e++)
            if (data->pattern[p * data->electrodes + e] * data->channel[c * data->electrodes + e] !=
                0)
                return true;
    }
    return data->drive == DRIVE_POTENTIALS;
}

/* Known contacts keep their proportions. */
static int solve_uniform(Uniform *uniform, double ratio) {
    ElectrodeModel *model = &uniform->model;
    const double *known = uniform->known;
    double contact[MOST_ELECTRODES];
    for (int e = 0; e < model->protocol->electrodes; e++)
        contact[e] = ratio * electrode_width(model, 0) * (known != NULL ? known[e] / known[0] : 1);
    TRY(electrode_model_set_contact(model, contact));
    TRY(electrode_model_solve(model, uniform->ones));
    protocol_measure(model->protocol, model->response, uniform->values);
    return 0;
}

/* The logarithms of reference / model vary least under the right contacts, and their mean gives the
 * conductivity that goes with known ones. */
static int contact_error(Uniform *uniform, double log_ratio, double *error) {
    const Changes *changes = uniform->changes;
    double level = 0, weights = 0, sum = 0, squares = 0;
    TRY(solve_uniform(uniform, exp(log_ratio)));
    for (int64_t k = 0; k < changes->count; k++)
        level +=
            PetscSqr(SMALL_READING * uniform->values[changes->reading[k]]) / (double)changes->count;
    for (int64_t k = 0; k < changes->count; k++) {
        const double square = PetscSqr(uniform->values[changes->reading[k]]) + DBL_MIN;
        const double weight = PetscSqr(square / (square + level));
        const double apart = log(fabs(changes->reference[k])) - 0.5 * log(square);
        weights += weight;
        sum += weight * apart;
        squares += weight * apart * apart;
    }
    const double mean = sum / weights;
    const double conductivity = exp(changes->data->drive == DRIVE_CURRENTS ? -mean : mean);
    *error = uniform->known != NULL
                 ? fabs(log(uniform->known[0] * conductivity / uniform->model.contact[0]))
                 : squares / weights - mean * mean;
    return 0;
}

/* By golden sections. */
static int search_contact(Uniform *uniform, double *ratio) {
    const double share = 0.5 * (3 - sqrt(5));
    double near = log(LEAST_CONTACT), far = log(GREATEST_CONTACT);
    double best = near + share * (far - near), least, error;
    TRY(contact_error(uniform, best, &least));
    for (int step = 0; step < SEARCH_STEPS; step++) {
        const double trial = best + share * (far - best);
        TRY(contact_error(uniform, trial, &error));
        if (error < least) {
            near = best;
            best = trial;
            least = error;
        } else {
            far = near;
            near = trial;
        }
    }
    *ratio = exp(best);
    return MPI_Bcast(ratio, 1, MPI_DOUBLE, 0, uniform->model.mesh->space.comm);
}

static int allocate_arrays(Uniform *uniform, Jacobian *jacobian) {
    const PetscInt nodes = jacobian->mesh->space.nodes;
    const int pairs = uniform->model.protocol->pairs;
    ALLOCATE(uniform->values, eit_data_size(uniform->changes->data));
    ALLOCATE(jacobian->mass, nodes);
    TRY(dense_create(nodes, pairs, &jacobian->slopes));
    return dense_create(pairs, uniform->changes->count, &jacobian->rows);
}

/* A reading that the model makes zero keeps a finite row, whose weight will be next to nothing. */
static void fill_rows(const Uniform *uniform, Dense rows) {
    const Changes *changes = uniform->changes;
    const int channels = changes->data->channels;
    double largest = 0;
    for (int64_t k = 0; k < changes->count; k++)
        largest = fmax(largest, fabs(uniform->values[changes->reading[k]]));
    for (int64_t k = 0; k < changes->count; k++) {
        const int i = changes->reading[k];
        const double value = uniform->values[i];
        protocol_row(uniform->model.protocol, i / channels, i % channels, dense_at(rows, 0, k));
        for (int64_t pair = 0; pair < rows.rows; pair++)
            *dense_at(rows, pair, k) /= copysign(fmax(fabs(value), DBL_EPSILON * largest), value);
    }
}

static int differentiate(Uniform *uniform, Jacobian *jacobian) {
    const Mesh *mesh = jacobian->mesh;
    const Dense slopes = jacobian->slopes;
    const double *mass;
    double ratio = USUAL_CONTACT;
    TRY(space_create_field(&mesh->space, FIELD_PRIMAL, &uniform->ones));
    TRY(VecSet(uniform->ones, 1));
    if (reads_driven_electrodes(uniform->changes))
        TRY(search_contact(uniform, &ratio));
    TRY(solve_uniform(uniform, ratio));
    fill_rows(uniform, jacobian->rows);
    TRY(node_rows_create(mesh, BLOCK, &uniform->block));
    for (int first = 0; first < slopes.columns; first += BLOCK) {
        TRY(response_jacobian(&uniform->model, first, &uniform->block));
        for (int64_t k = first; k < PetscMin(first + BLOCK, slopes.columns); k++)
            for (int64_t i = 0; i < slopes.rows; i++)
                *dense_at(slopes, i, k) = uniform->block.values[i * BLOCK + k - first];
    }
    TRY(VecGetArrayRead(mesh->mass, &mass));
    TRY(PetscArraycpy(jacobian->mass, mass, mesh->space.nodes));
    return VecRestoreArrayRead(mesh->mass, &mass);
}

int jacobian_create(Mesh *mesh, const Protocol *protocol, LinearSolver kind, const Changes *changes,
                    const double *contact, Jacobian *jacobian) {
    Uniform uniform = {.changes = changes, .known = contact};
    jacobian->mesh = mesh;
    int status = electrode_model_create(mesh, protocol, kind, &uniform.model);
    if (status == 0)
        status = agree(mesh->space.comm, allocate_arrays(&uniform, jacobian));
    if (status == 0)
        status = differentiate(&uniform, jacobian);
    electrode_model_destroy(&uniform.model);
    node_rows_destroy(&uniform.block);
    (void)VecDestroy(&uniform.ones);
    free(uniform.values);
    return status;
}

void jacobian_destroy(Jacobian *jacobian) {
    free(jacobian->mass);
    free(jacobian->slopes.values);
    free(jacobian->rows.values);
    *jacobian = (Jacobian){0};
}

/* Derivatives of the response without further solves. With w_a the field that basis vector a
 * drives and W_a its electrode potentials, entry (a, b) changes by
 *
 *     ± ∫δx ∇w_a·∇w_b  ±  Σ_e δ(1/z_e) ∫_e (W_a − w_a)(W_b − w_b),
 *
 * with + under driven potentials and − under driven currents. */
#include "base/simd.h"
#include "problems/eit/electrode_model.h"

static double drive_sign(const ElectrodeModel *model) {
    return model->protocol->drive == DRIVE_CURRENTS ? -1 : 1;
}

/* The first columns of model->mixed ← fields · combinations. */
static void mix_fields(ElectrodeModel *model, Dense combinations) {
    const int64_t width = model->fields.width, nodes = model->mesh->local_nodes;
    const Dense mixed = dense_view(model->mixed.values, width, nodes);
    dense_multiply(1, turned(combinations), dense_view(model->fields.values, width, nodes), 0,
                   dense_part(mixed, 0, 0, combinations.columns, nodes));
}

/* Component d of |cell| ∇ of field a. */
INLINE double field_slope(int dimension, const Cell *cell, const NodeRows *rows, int a, int d) {
    double sum = 0;
    for (int k = 0; k <= dimension; k++)
        sum += cell->slope[k][d] * rows->values[(size_t)cell->node[k] * rows->width + a];
    return sum;
}

/* sums_i += Σ_a ∫φ_i ∇left_a·∇right_a. */
INLINE void integrate_in(int dimension, const Mesh *mesh, const NodeRows *left,
                         const NodeRows *right, double *sums) {
    for (PetscInt c = 0; c < mesh->space.sites; c++) {
        const Cell *cell = &mesh->cell[c];
        double product = 0;
#pragma omp simd reduction(+ : product)
        for (int a = 0; a < left->width; a++)
            for (int d = 0; d < dimension; d++)
                product += field_slope(dimension, cell, left, a, d) *
                           field_slope(dimension, cell, right, a, d);
        product /= (dimension + 1) * cell->volume;
        for (int k = 0; k <= dimension; k++)
            sums[cell->node[k]] += product;
    }
}

VECTORISED static void integrate_products(const Mesh *mesh, const NodeRows *left,
                                          const NodeRows *right, double *sums) {
    FOR_DIMENSION(mesh, integrate_in, mesh, left, right, sums);
}

int response_gradient(ElectrodeModel *model, const double *weights, Vec gradient) {
    const Protocol *protocol = model->protocol;
    const Dense mixing = model->mixing;
    const Dense entries = dense_part(model->work[0], 0, 0, mixing.columns, mixing.columns);
    const Dense half = dense_part(model->work[1], 0, 0, mixing.rows, mixing.columns);
    dense_zero(entries);
    for (int k = 0; k < protocol->pairs; k++)
        *dense_at(entries, protocol->pair[k][0], protocol->pair[k][1]) = weights[k];
    dense_multiply(drive_sign(model), mixing, entries, 0, half);
    dense_multiply(1, half, turned(mixing), 0, model->work[0]);
    mix_fields(model, model->work[0]);
    integrate_products(model->mesh, &model->fields, &model->mixed, mesh_zero_scratch(model->mesh));
    return mesh_assemble(model->mesh, gradient);
}

INLINE void integrate_pairs_in(int dimension, const ElectrodeModel *model, int first, int count,
                               NodeRows *rows) {
    int(*pair)[2] = model->protocol->pair + first;
    double slope[MOST_AXES][MOST_ELECTRODES] = {{0}}, product[MOST_ELECTRODES];
    for (PetscInt c = 0; c < model->mesh->space.sites; c++) {
        const Cell *cell = &model->mesh->cell[c];
        const double scale = drive_sign(model) / ((dimension + 1) * cell->volume);
        for (int d = 0; d < dimension; d++)
            for (int a = pair[0][0]; a < model->mixing.columns; a++)
                slope[d][a] = field_slope(dimension, cell, &model->mixed, a, d);
        for (int j = 0; j < count; j++) {
            product[j] = 0;
            for (int d = 0; d < dimension; d++)
                product[j] += slope[d][pair[j][0]] * slope[d][pair[j][1]];
        }
        for (int k = 0; k <= dimension; k++)
            for (int j = 0; j < count; j++)
                rows->values[(size_t)cell->node[k] * rows->width + j] += scale * product[j];
    }
}

VECTORISED static void integrate_pairs(const ElectrodeModel *model, int first, int count,
                                       NodeRows *rows) {
    FOR_DIMENSION(model->mesh, integrate_pairs_in, model, first, count, rows);
}

int response_jacobian(ElectrodeModel *model, int first, NodeRows *rows) {
    if (first == 0)
        mix_fields(model, model->mixing);
    dense_zero(dense_view(rows->values, rows->width, model->mesh->local_nodes));
    integrate_pairs(model, first, PetscMin(rows->width, model->protocol->pairs - first), rows);
    return mesh_sum_ghosts(model->mesh, rows);
}

/* W_a − w_a at a corner of a facet. */
static double contact_drop(const ElectrodeModel *model, const Facet *facet, int k, int a) {
    const size_t node = model->mesh->cell[facet->cell].node[facet->corner[k]];
    const bool grounded = facet->electrode == model->mixing.rows;
    return (grounded ? 0 : *dense_at(model->mixing, facet->electrode, a)) -
           model->mixed.values[node * model->mixed.width + a];
}

static double mean_drop_product(const ElectrodeModel *model, const Facet *facet, const int *pair) {
    const int corners = facet_corners(model->mesh);
    double sum = 0;
    for (int j = 0; j < corners; j++)
        for (int k = 0; k < corners; k++)
            sum += (1 + (j == k)) * contact_drop(model, facet, j, pair[0]) *
                   contact_drop(model, facet, k, pair[1]);
    return sum / (corners * (corners + 1));
}

int response_contact_slopes(ElectrodeModel *model, Dense slopes) {
    const Mesh *mesh = model->mesh;
    mix_fields(model, model->mixing);
    dense_zero(slopes);
    for (const Facet *facet = mesh->facet; facet < mesh->facet + mesh->facets; facet++) {
        const double scale = -drive_sign(model) * facet->area / model->contact[facet->electrode];
        for (int k = 0; k < model->protocol->pairs; k++)
            *dense_at(slopes, k, facet->electrode) +=
                scale * mean_drop_product(model, facet, model->protocol->pair[k]);
    }
    return MPI_Allreduce(MPI_IN_PLACE, slopes.values, (int)(slopes.rows * slopes.columns),
                         MPI_DOUBLE, MPI_SUM, mesh->space.comm);
}

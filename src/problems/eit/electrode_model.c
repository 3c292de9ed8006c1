/* Assembles ∫x∇u·∇v + Σ_e ∫_e uv / z_e = Σ_e ∫_e U_e v / z_e, solves it for unit potentials, and
 * turns the electrode currents into the response. */
#include "problems/eit/electrode_model.h"

#include "base/log.h"

#include <stdlib.h>
#include <string.h>

static int allocate_small(ElectrodeModel *model) {
    const int electrodes = model->protocol->electrodes, fields = electrodes - 1;
    TRY(dense_create(electrodes, fields, &model->currents));
    TRY(dense_create(fields, model->protocol->basis.columns, &model->mixing));
    TRY(dense_create(fields, fields, &model->work[0]));
    TRY(dense_create(fields, fields, &model->work[1]));
    ALLOCATE(model->response, model->protocol->pairs);
    return 0;
}

int electrode_model_create(Mesh *mesh, const Protocol *protocol, LinearSolver kind,
                           ElectrodeModel *model) {
    const int fields = protocol->electrodes - 1;
    *model = (ElectrodeModel){.mesh = mesh, .protocol = protocol};
    TRY(agree(mesh->space.comm, allocate_small(model)));
    TRY(node_rows_create(mesh, fields, &model->fields));
    TRY(node_rows_create(mesh, fields, &model->mixed));
    TRY(mesh_system_create(mesh, kind, "eit_", fields, &model->system));
    for (PetscInt f = 0; f < mesh->facets; f++)
        model->area[mesh->facet[f].electrode] += mesh->facet[f].area;
    return MPI_Allreduce(MPI_IN_PLACE, model->area, protocol->electrodes, MPI_DOUBLE, MPI_SUM,
                         mesh->space.comm);
}

void electrode_model_destroy(ElectrodeModel *model) {
    mesh_system_destroy(&model->system);
    node_rows_destroy(&model->fields);
    node_rows_destroy(&model->mixed);
    FREE_ALL(model->currents.values, model->mixing.values, model->work[0].values,
             model->work[1].values, model->response);
}

/* ∫φ / z over a facet, for each of its corners. */
static double facet_load(const ElectrodeModel *model, const Facet *facet) {
    return facet->area / (facet_corners(model->mesh) * model->contact[facet->electrode]);
}

static double *corner_row(const Mesh *mesh, const Facet *facet, int k, const NodeRows *rows) {
    return rows->values + (size_t)mesh->cell[facet->cell].node[facet->corner[k]] * rows->width;
}

int electrode_model_set_contact(ElectrodeModel *model, const double *contact) {
    const int electrodes = model->protocol->electrodes;
    memmove(model->contact, contact, electrodes * sizeof *contact);
    TRY(MPI_Bcast(model->contact, electrodes, MPI_DOUBLE, 0, model->mesh->space.comm));
    for (int e = 0; e < electrodes; e++)
        model->system.form.admittance[e] = 1 / model->contact[e];
    return 0;
}

static int fill_loads(const ElectrodeModel *model, NodeRows *loads) {
    const Mesh *mesh = model->mesh;
    dense_zero(dense_view(loads->values, loads->width, mesh->local_nodes));
    for (const Facet *facet = mesh->facet; facet < mesh->facet + mesh->facets; facet++)
        for (int k = 0; k < facet_corners(mesh) && facet->electrode < loads->width; k++)
            corner_row(mesh, facet, k, loads)[facet->electrode] += facet_load(model, facet);
    return mesh_sum_ghosts(mesh, loads);
}

static void average_over_cells(const Mesh *mesh, const double *x, double *means) {
    for (PetscInt c = 0; c < mesh->space.sites; c++) {
        double sum = 0;
        for (int k = 0; k < cell_corners(mesh); k++)
            sum += x[mesh->cell[c].node[k]];
        means[c] = sum / cell_corners(mesh);
    }
}

/* Less fieldsᵀ residuals, the currents' error is only the square of the fields'. */
static int measure_currents(ElectrodeModel *model, const NodeRows *residuals) {
    const Mesh *mesh = model->mesh;
    const Dense currents = model->currents;
    const int64_t fields = currents.columns;
    dense_zero(currents);
    dense_multiply(-1, dense_view(model->fields.values, fields, mesh->space.nodes),
                   turned(dense_view(residuals->values, fields, mesh->space.nodes)), 0,
                   dense_part(currents, 0, 0, fields, fields));
    for (const Facet *facet = mesh->facet; facet < mesh->facet + mesh->facets; facet++)
        for (int k = 0; k < facet_corners(mesh); k++) {
            const double *u = corner_row(mesh, facet, k, &model->fields);
            for (int a = 0; a < fields; a++)
                *dense_at(currents, facet->electrode, a) +=
                    facet_load(model, facet) * ((a == facet->electrode) - u[a]);
        }
    return MPI_Allreduce(MPI_IN_PLACE, currents.values, (int)(currents.rows * fields), MPI_DOUBLE,
                         MPI_SUM, mesh->space.comm);
}

/* With Q the basis: QᵀYQ under driven potentials, and QᵀY⁻¹Q under driven currents. */
static int form_response(ElectrodeModel *model) {
    const Protocol *protocol = model->protocol;
    const Dense basis = protocol->basis, admittance = model->work[0];
    Dense image = model->mixing;
    dense_copy(model->currents, admittance);
    dense_copy(basis, model->mixing);
    if (protocol->drive == DRIVE_CURRENTS) {
        TRY(dense_cholesky(admittance));
        dense_solve(admittance, model->mixing);
    } else {
        image = dense_part(model->work[1], 0, 0, basis.rows, basis.columns);
        dense_multiply(1, admittance, basis, 0, image);
    }
    for (int k = 0; k < protocol->pairs; k++)
        model->response[k] = dense_dot(dense_at(basis, 0, protocol->pair[k][0]),
                                       dense_at(image, 0, protocol->pair[k][1]), basis.rows);
    return 0;
}

int electrode_model_solve(ElectrodeModel *model, Vec x) {
    static Event event = {.name = "ElectrodeModel"};
    event_begin(&event);
    TRY(mesh_gather(model->mesh, x));
    average_over_cells(model->mesh, model->mesh->scratch.values, model->system.form.coefficient);
    TRY(mesh_system_factor(&model->system));
    TRY(fill_loads(model, &model->mixed));
    TRY(mesh_system_solve(&model->system, &model->mixed, &model->fields));
    TRY(measure_currents(model, &model->mixed));
    event_end(&event);
    TRY(agree(model->mesh->space.comm, form_response(model)));
    return MPI_Bcast(model->response, model->protocol->pairs, MPI_DOUBLE, 0,
                     model->mesh->space.comm);
}

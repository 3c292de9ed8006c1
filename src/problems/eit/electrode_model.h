/* The complete electrode model (Cheng, Isaacson, Newell and Gisser) with linear elements:
 *
 *     ∇·(x∇u) = 0,   u + z_e x ∂u/∂n = U_e under electrode e,   x ∂u/∂n = 0 between electrodes,
 *
 * and the current into the body is I_e = ∫_e (U_e − u) / z_e. One factorisation and one solve for
 * each electrode but the last serve either drive and all patterns, and by reciprocity the same
 * fields give every derivative. Every call is collective. */
#ifndef PDMCC_PROBLEMS_EIT_ELECTRODE_MODEL_H
#define PDMCC_PROBLEMS_EIT_ELECTRODE_MODEL_H

#include "decomp/mesh/system.h"
#include "problems/eit/protocol.h"

typedef struct {
    Mesh *mesh;
    const Protocol *protocol;
    MeshSystem system;
    double contact[MOST_ELECTRODES], area[MOST_ELECTRODES];

    /* From the latest solve. Field a has U = 1 on electrode a and 0 on the others. */
    NodeRows fields;
    Dense currents;   /* electrodes × fields */
    Dense mixing;     /* the combinations of the fields that the protocol's basis drives */
    double *response; /* the same on every rank, to the last bit, like the contacts */

    NodeRows mixed;
    Dense work[2]; /* fields × fields */
} ElectrodeModel;

/* In 3D, the side of a square of its area. */
static inline double electrode_width(const ElectrodeModel *model, int electrode) {
    return pow(model->area[electrode], 1.0 / (model->mesh->space.dimension - 1));
}

/* The mesh and the protocol must outlive the model. Set the contacts before solving. */
int electrode_model_create(Mesh *mesh, const Protocol *protocol, LinearSolver kind,
                           ElectrodeModel *model);
void electrode_model_destroy(ElectrodeModel *model);
int electrode_model_set_contact(ElectrodeModel *model, const double *contact);
/* The conductivity x must be positive. */
int electrode_model_solve(ElectrodeModel *model, Vec x);

/* Derivatives of the response at the latest solve; see sensitivity.c. */

/* The gradient in x of ⟨weights, response⟩. */
int response_gradient(ElectrodeModel *model, const double *weights, Vec gradient);
/* The gradients of rows->width entries, from `first` on, at the owned nodes; zero past the last
 * entry. Call it with `first` rising from 0. */
int response_jacobian(ElectrodeModel *model, int first, NodeRows *rows);
/* In the logarithm of each contact impedance: pairs × electrodes. */
int response_contact_slopes(ElectrodeModel *model, Dense slopes);

#endif

/* How the relative change of each reading follows a relative change of a uniform body: row k of the
 * Jacobian is column k of `rows`, times the transpose of `slopes`. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_JACOBIAN_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_JACOBIAN_H

#include "problems/eit/difference/changes.h"
#include "problems/eit/electrode_model.h"

typedef struct {
    Mesh *mesh;
    double *mass; /* of each owned node */
    Dense slopes; /* owned nodes × pairs: the gradients of the response */
    Dense rows;   /* pairs × readings: from the response to each reading, over its value */
} Jacobian;

/* Collective. `contact` holds the contact impedances, or is NULL. `jacobian` arrives zeroed. */
int jacobian_create(Mesh *mesh, const Protocol *protocol, LinearSolver kind, const Changes *changes,
                    const double *contact, Jacobian *jacobian);
void jacobian_destroy(Jacobian *jacobian);

#endif

/* A tighter duality gap, from a better dual. */
#ifndef PDMCC_SOLVER_CERTIFICATE_H
#define PDMCC_SOLVER_CERTIFICATE_H

#include "solver/balance.h"

/* What plain steps leave of the gap's part that is due to the residual. */
static const double CERTIFIED_RESIDUAL = 0.07;

/* Collective, for a term with a target. If a dual near y shows that x meets the tolerance, it takes
 * y's place, and the error is lowered. Otherwise only the iterate's scratch fields change. */
int seek_certificate(Iterate *iterate, double tolerance, Assessment *assessment);

#endif

/* Total variation costs nothing along the wall, so an object spreads to any stretch of it that no
 * electrode watches. With a reference, the readings that would have watched it are taken to be
 * roughly the uniform body's. Such an *unseen* reading has a pattern and a channel that were never
 * measured, and that share an electrode. There are none if many electrodes are lost. Nothing here
 * is collective. */
#ifndef PDMCC_PROBLEMS_EIT_UNSEEN_H
#define PDMCC_PROBLEMS_EIT_UNSEEN_H

#include "problems/eit/electrode_model.h"

/* As protocol_create, as if the unseen readings had been measured. */
int protocol_create_with_unseen(const EitData *data, Protocol *protocol);
/* Gives them values and deviations. The model has that protocol, and is at the background. */
int eit_fill_unseen(const ElectrodeModel *model, const EitData *data, const EitData *reference,
                    double *values, double *deviations);

#endif

/* The relative change of each reading from the reference: (value − reference) / reference. Only
 * changes_create is collective. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_CHANGES_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_CHANGES_H

#include "problems/eit/dense.h"
#include "problems/eit/difference/selection.h"

/* They depend on the whole file, and never on --frames. */
typedef struct {
    const EitData *data;
    int64_t count; /* of the readings that are used */
    int *reading;  /* the place of each among patterns × channels */
    double *reference;
    Dense sample; /* the changes in frames spread over the series, one frame a column */

    bool reads_electrodes; /* each channel is one electrode's potential */
    double *frame, *neighbour;
} Changes;

/* `reference` is that of --reference, or NULL. Leaves in data->value the mean frame, with NaN where
 * a reading is not used. `changes` arrives zeroed. */
int changes_create(MPI_Comm comm, const Options *options, EitData *data, EitData *reference,
                   Changes *changes);
void changes_destroy(Changes *changes);
/* Fills `count` values. A gap takes the nearest frame's reading, or else counts as no change. */
int changes_of_frame(Changes *changes, int64_t frame, double *values);

#endif

/* What a device's patterns can see of a body.
 *
 * With the last electrode grounded, the body is one symmetric matrix: Y from potentials to
 * currents, or Y⁻¹ back. Every measurement is channelᵀ · matrix · pattern. In an orthonormal basis
 * that spans first the patterns and then the channels, only the entries (a, b) with a ≤ b and a
 * among the patterns' vectors matter. Those entries are the *response*; by reciprocity there are
 * usually far fewer of them than measurements. Nothing here is collective. */
#ifndef PDMCC_PROBLEMS_EIT_PROTOCOL_H
#define PDMCC_PROBLEMS_EIT_PROTOCOL_H

#include "io/formats/eit_data.h"
#include "problems/eit/dense.h"

typedef struct {
    Drive drive;
    int electrodes;
    Dense basis;              /* (electrodes − 1) × its size */
    Dense patterns, channels; /* in that basis, one a column */
    int pairs;
    int (*pair)[2]; /* the entries of the response */
    /* What each channel reads of a potential that all electrodes share, which is unknown for each
     * pattern; NULL if none reads any. */
    double *common;
} Protocol;

/* Whether any of `count` values, `step` apart, is not NaN. */
bool any_measured(const double *values, int count, int step);

/* Patterns and channels in which every value is NaN count as zero. */
int protocol_create(const EitData *data, Protocol *protocol);
void protocol_destroy(Protocol *protocol);

/* The measurement of one pattern on one channel is ⟨row, response⟩. */
void protocol_row(const Protocol *protocol, int pattern, int channel, double *row);
/* All measurements, patterns × channels. */
void protocol_measure(const Protocol *protocol, const double *response, double *values);
/* Takes from each pattern's values the shared potential that fits them best. `deviations` may be
 * NULL for equal ones. */
void protocol_remove_offsets(const Protocol *protocol, const double *deviations, double *values);

#endif

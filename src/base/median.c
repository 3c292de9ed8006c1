/* Magnitudes order like their bit patterns, so the quantile's leading bits can be found a digit at
 * a time from histograms. */
#include "base/median.h"

#include <math.h>
#include <string.h>

enum { DIGIT_BITS = 11, DIGITS = 3, BINS = 1 << DIGIT_BITS };

int quantile_magnitude(MPI_Comm comm, const double *values, int64_t count, double share,
                       double *quantile) {
    int64_t below; /* how many of the remaining candidates are smaller than the quantile */
    TRY(MPI_Allreduce(&count, &below, 1, MPI_INT64_T, MPI_SUM, comm));
    *quantile = 0;
    if (below == 0)
        return 0;
    below = (int64_t)(share * (double)below);
    uint64_t prefix = 0;
    int shift = 63;
    for (int digit = 0; digit < DIGITS; digit++) {
        int64_t histogram[BINS] = {0};
        shift -= DIGIT_BITS;
        for (int64_t i = 0; i < count; i++) {
            const double magnitude = fabs(values[i]);
            uint64_t bits;
            memcpy(&bits, &magnitude, sizeof bits);
            histogram[(bits >> shift) % BINS] += bits >> (shift + DIGIT_BITS) == prefix;
        }
        TRY(MPI_Allreduce(MPI_IN_PLACE, histogram, BINS, MPI_INT64_T, MPI_SUM, comm));
        int bin = 0;
        for (; bin < BINS - 1 && below >= histogram[bin]; bin++)
            below -= histogram[bin];
        prefix = prefix << DIGIT_BITS | (uint64_t)bin;
    }
    prefix <<= shift;
    memcpy(quantile, &prefix, sizeof *quantile);
    return 0;
}

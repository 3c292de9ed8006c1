/* The patterns of a device that drives and reads pairs of electrodes round one ring, for files that
 * hold only its readings. Nothing here is collective. */
#ifndef PDMCC_IO_FORMATS_EIT_PAIRS_H
#define PDMCC_IO_FORMATS_EIT_PAIRS_H

#include "io/formats/eit_data.h"

/* Drive i sends current in at electrode i and out at i + skip + 1, and channel j reads
 * U(j + skip + 1) − U(j). A file holds drive after drive. */
typedef struct {
    int electrodes, skip;
    int guard;       /* channels within so many electrodes of a driven one are not measured */
    bool has_all;    /* the file has room for those too */
    bool is_turning; /* each drive's channels begin at j = i, not at j = 0 */
} PairScheme;

/* Whether any scheme has so many readings. A negative `skip` allows all. */
bool pair_scheme_exists(int64_t readings, int skip);
/* The scheme under which a frame best obeys reciprocity. One must exist. */
PairScheme pair_scheme_find(const double *frame, int readings, int skip);
/* Sets the electrodes, patterns and channels, and the place of each stored reading. */
int pair_scheme_apply(const PairScheme *scheme, EitData *data);

#endif

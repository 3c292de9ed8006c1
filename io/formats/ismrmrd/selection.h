/* What follows the name of a file of raw data: a list such as "slice=3,repetition=0", or "/group".
 */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_SELECTION_H
#define PDMCC_IO_FORMATS_ISMRMRD_SELECTION_H

#include "io/array/format.h"

/* Those before COUNTER_REPETITION tell images apart; the values of the others are averaged. */
enum {
    COUNTER_SLICE,
    COUNTER_CONTRAST,
    COUNTER_PHASE,
    COUNTER_SET,
    COUNTER_REPETITION,
    COUNTER_AVERAGE,
    COUNTER_USER,
    USER_COUNTERS = 8,
    COUNTERS = COUNTER_USER + USER_COUNTERS
};
extern const char *const ismrmrd_counter_names[COUNTERS];

/* The image's samples, their counts, a separate calibration scan, the noise scans, or where the
 * samples of a non-Cartesian scan lie. */
typedef enum {
    CONTENT_KSPACE,
    CONTENT_MASK,
    CONTENT_CALIBRATION,
    CONTENT_NOISE,
    CONTENT_TRAJECTORY,
    CONTENTS
} Content;

typedef struct {
    char group[PATH_BYTES];           /* or empty */
    int encoding, counters[COUNTERS]; /* -1 where none is chosen */
    Content content;
} Selection;

/* False if `member` is not such a list. */
bool selection_parse(const char *member, Selection *selection);
/* What an array of that role holds; CONTENTS if raw data have no such thing. */
Content content_of_role(const char *role);

#endif

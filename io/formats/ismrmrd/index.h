/* Which acquisitions of an ISMRMRD file make up the k-space, and where each goes. */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_INDEX_H
#define PDMCC_IO_FORMATS_ISMRMRD_INDEX_H

#include "io/formats/ismrmrd/header.h"
#include "io/formats/ismrmrd/table.h"

/* What follows the file's name: a list such as "slice=3,repetition=0", or "/group". */
typedef struct {
    char group[PATH_BYTES]; /* or empty */
    int counters[COUNTERS]; /* -1 where none is chosen */
    bool mask;              /* sample counts instead of samples */
    bool calibration;       /* the lines of a separate calibration scan instead of the image's */
} Selection;

/* False if `member` is not such a list. */
bool selection_parse(const char *member, Selection *selection);

typedef struct {
    int64_t line, index; /* z · height + y, and the place in the table */
    Acquisition head;
} Readout;

typedef struct {
    Readout *readouts; /* in the order of their lines; the caller frees them */
    int64_t count;
    bool has_calibration; /* a separate scan of it */
    double noise_sigma;   /* of one real component of a sample; 0 without noise scans */
} ReadoutIndex;

/* `index` arrives zeroed. */
int readouts_find(const Array *array, AcquisitionTable *table, const IsmrmrdHeader *header,
                  const Selection *selection, ReadoutIndex *index);

/* Where a sample lies in a line of `width` places. A reversed readout is stored backwards. */
static inline int64_t sample_place(const Acquisition *head, int64_t width, int64_t sample) {
    const int64_t forwards = has_flag(head, FLAG_REVERSE) ? head->samples - 1 - sample : sample;
    return head->samples == width && head->centre == 0 ? forwards /* the centre was left unset */
                                                       : forwards - head->centre + width / 2;
}

#endif

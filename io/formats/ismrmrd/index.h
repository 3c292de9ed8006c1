/* Which acquisitions of an ISMRMRD file make up the k-space, and where each goes. */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_INDEX_H
#define PDMCC_IO_FORMATS_ISMRMRD_INDEX_H

#include "io/formats/ismrmrd/header.h"
#include "io/formats/ismrmrd/table.h"

enum { MOST_NOISE_SCANS = 64 };

typedef struct {
    int64_t line;     /* z · height + y; in a non-Cartesian scan, the samples before it */
    int64_t index;    /* its place in the table */
    Acquisition head; /* once it is indexed, its centre is counted along increasing frequency */
} Readout;

typedef struct {
    int64_t size[3];   /* the encoded matrix, grown if the lines need it */
    Readout *readouts; /* in the order of their lines; the caller frees them */
    int64_t count;
    Prescription prescription; /* of the first in the file */
    bool has_calibration;      /* a separate scan of it */
    bool states_kz;            /* the trajectory's third value is kz */
    Readout noise[MOST_NOISE_SCANS];
    int noise_count;
    Acquisition first; /* of the readouts; of the noise scans, if they are all that there is */
} ReadoutIndex;

/* An open file. */
typedef struct {
    const Array *array;
    Selection selection;
    IsmrmrdHeader header;
    AcquisitionTable table;
    ReadoutIndex index;
} RawData;

/* index.c. Fills raw->index, which arrives zeroed, from the rest. */
int readouts_find(RawData *raw);

/* echo.c. Refuses readouts whose own trajectories are not even steps along parallel lines. */
int echoes_check_trajectory(RawData *raw);
/* Settles which sample of each readout is its zero frequency. */
int echoes_find_centres(RawData *raw);

/* shots.c. Sets array->stored for a non-Cartesian scan, and reads it. */
int shots_describe(Array *array, RawData *raw);
int shots_read_block(RawData *raw, const Block *block, double *values);

/* noise.c. The noise scans as one array of coils × samples. */
int64_t noise_scans_length(const RawData *raw);
int noise_scans_read(RawData *raw, const Block *block, double *values);
/* Of one real part of a sample, over all coils; 0 without noise scans. */
int noise_scans_deviation(RawData *raw, double *deviation);

/* Where a sample lies in a line of `width` places. A reversed readout is stored backwards. */
static inline int64_t sample_place(const Acquisition *head, int64_t width, int64_t sample) {
    const int64_t forwards = has_flag(head, FLAG_REVERSE) ? head->samples - 1 - sample : sample;
    return forwards - head->centre + width / 2;
}

#endif

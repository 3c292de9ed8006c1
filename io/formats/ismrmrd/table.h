/* The table of acquisitions in an ISMRMRD file. It is read with our own HDF5, because libismrmrd
 * brings the serial HDF5 and C++ with it, and reads all samples to get at one header. */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_TABLE_H
#define PDMCC_IO_FORMATS_ISMRMRD_TABLE_H

#include "io/formats/hdf5/input.h"
#include "io/formats/ismrmrd/selection.h"

/* The numbers of the standard's flags, from 1. */
enum {
    FLAG_NOISE = 19,
    FLAG_CALIBRATION = 20,
    FLAG_CALIBRATION_AND_IMAGING = 21,
    FLAG_REVERSE = 22,
    FLAG_PHASE_CORRECTION = 24,
    FLAG_FIRST_COMPRESSION = 53,
    FLAG_LAST_COMPRESSION = 56
};

enum { CHANNEL_MASK_WORDS = 16 };

/* One readout of all coils. */
typedef struct {
    uint64_t flags;
    uint16_t samples, coils, discard_before, discard_after, centre;
    uint16_t encoding, trajectory_dimensions;
    float dwell;
    uint16_t step[2]; /* along z and y */
    uint16_t counters[COUNTERS];
} Acquisition;

/* What the acquisitions of one image share. All zeros means not stated. */
typedef struct {
    uint64_t channels[CHANNEL_MASK_WORDS];
    float position[COORDINATES];                  /* of the centre of the field of view */
    float direction[PLACEMENT_AXES][COORDINATES]; /* of z, y and x */
} Prescription;

typedef struct {
    Acquisition acquisition;
    Prescription prescription;
} AcquisitionHead;

static inline bool has_flag(const Acquisition *acquisition, int flag) {
    return acquisition->flags >> (flag - 1) & 1;
}

static inline int kept_samples(const Acquisition *acquisition) {
    return acquisition->samples - acquisition->discard_before - acquisition->discard_after;
}

typedef struct {
    const char *path;
    hid_t dataset, head_type, samples_type, trajectory_type, transfer;
    int64_t count;
    float *samples; /* what was last read: complex samples, coil after coil, or a trajectory */
} AcquisitionTable;

/* How many groups hold an XML header and a table, and the name of the first. Only `group` is tried,
 * which may be the table's own name; if it is NULL, "/dataset", and failing that the root's. */
int ismrmrd_find_group(hid_t file, const char *group, char found[PATH_BYTES]);
/* The caller frees *xml. */
int ismrmrd_read_xml(const char *path, hid_t file, const char *group, const char *name, char **xml);

/* A new type of a row with only its "head", as an AcquisitionHead. */
hid_t table_head_type(void);
/* `table` arrives zeroed, and is closed also after a failure. */
int table_open(const char *path, hid_t file, const char *group, AcquisitionTable *table);
void table_close(AcquisitionTable *table);
int table_read_heads(AcquisitionTable *table, int64_t first, int64_t count, AcquisitionHead *heads);
int table_read_samples(AcquisitionTable *table, int64_t index, const Acquisition *head);
/* *found is false unless it has `trajectory_dimensions` values for each sample. */
int table_read_trajectory(AcquisitionTable *table, int64_t index, const Acquisition *head,
                          bool *found);

#endif

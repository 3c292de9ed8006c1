/* The table of acquisitions in an ISMRMRD file. It is read with our own HDF5, because libismrmrd
 * brings the serial HDF5 and C++ with it, and reads all samples to get at one header. */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_TABLE_H
#define PDMCC_IO_FORMATS_ISMRMRD_TABLE_H

#include "io/formats/hdf5/input.h"

enum { COUNTER_SLICE, COUNTER_CONTRAST, COUNTER_PHASE, COUNTER_SET, COUNTER_REPETITION, COUNTERS };
extern const char *const ismrmrd_counter_names[COUNTERS];

/* The numbers of the standard's flags, from 1. */
enum {
    FLAG_NOISE = 19,
    FLAG_CALIBRATION = 20,
    FLAG_CALIBRATION_AND_IMAGING = 21,
    FLAG_REVERSE = 22
};

typedef struct {
    uint16_t step[2]; /* along z and y */
    uint16_t counters[COUNTERS];
} Encoding;

/* One readout of all coils. */
typedef struct {
    uint64_t flags;
    uint16_t samples, coils, discard_before, discard_after, centre, encoding_space;
    float dwell;
    Encoding encoding;
} Acquisition;

static inline bool has_flag(const Acquisition *acquisition, int flag) {
    return acquisition->flags >> (flag - 1) & 1;
}

typedef struct {
    const char *path;
    hid_t dataset, head_type, samples_type, transfer;
    int64_t count;
    float *samples; /* of the acquisition last read: coil after coil, complex */
} AcquisitionTable;

/* Whether `group` holds an XML header and a table; `group` may be NULL or the table's own name, and
 * `found` receives the group's. */
bool ismrmrd_find_group(hid_t file, const char *group, char found[PATH_BYTES]);
/* The caller frees *xml. */
int ismrmrd_read_xml(const char *path, hid_t file, const char *group, char **xml);

/* `table` arrives zeroed, and is closed also after a failure. */
int table_open(const char *path, hid_t file, const char *group, AcquisitionTable *table);
void table_close(AcquisitionTable *table);
int table_read_heads(AcquisitionTable *table, int64_t first, int64_t count, Acquisition *heads);
int table_read_samples(AcquisitionTable *table, int64_t index, const Acquisition *head);

#endif

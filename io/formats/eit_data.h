/* The measurements of an EIT device: our HDF5 layout, the .mat files of KIT4, KTC2023 and EIDORS,
 * or a recording of Göttingen's or Dräger's. Every rank holds the patterns and one frame. */
#ifndef PDMCC_IO_FORMATS_EIT_DATA_H
#define PDMCC_IO_FORMATS_EIT_DATA_H

#include "io/array/array.h"
#include "io/store/store.h"

enum { MOST_ELECTRODES = 128, MOST_READINGS = 1 << 22 };

typedef enum { DRIVE_CURRENTS, DRIVE_POTENTIALS } Drive;

/* The last two kinds of file say nothing of the body. */
typedef enum { EIT_TABLES, EIT_EIDORS, EIT_RECORDING } EitOrigin;

/* Where the frames are. */
typedef struct {
    Array *array;   /* this rank's own, so that it can read alone */
    int frame_axis; /* −1 if there is one frame */
    int readings;   /* in a stored frame */
    int *place; /* of each among patterns × channels, or −1; NULL if they are in that order */
    bool zero_is_gap;
} EitSource;

typedef struct {
    const char *name;
    Drive drive;
    int electrodes, patterns, channels;
    double *pattern; /* patterns × electrodes: the currents, or potentials, that were applied */
    double *channel; /* channels × electrodes: the weights of the potentials, or currents, read */
    double *value;   /* patterns × channels, of the first frame; NaN where nothing was measured */
    double *noise;   /* the standard deviation of each value, or NULL */
    double *contact; /* each electrode's contact impedance, or NULL */
    Array *file;     /* still open, for the numbers that it states */

    EitOrigin origin;
    int skip; /* of patterns that the file does not spell out, else −1 */
    int64_t frames;
    double frame_rate; /* a second; 0 if it is not known */
    EitSource source;
} EitData;

/* Collective. The caller clears `data`, also after an error. */
int eit_data_read(MPI_Comm comm, const char *path, EitData *data);
/* The same for pairs with `skip` electrodes between them; a negative one leaves it to the file. */
int eit_data_read_pairs(MPI_Comm comm, const char *path, int skip, EitData *data);
/* Not collective. Whether a file that was opened as an array is worth reading so. */
bool eit_data_is_likely(const ArrayInfo *info);
/* Not collective. Frames one after another, each laid out as `value`. One of zeros is all NaN. */
int eit_data_read_frames(const EitData *data, int64_t first, int64_t count, double *values);
/* Collective. The HDF5 layout, without the root attributes. */
int eit_data_write(Store *store, const EitData *data);
void eit_data_clear(EitData *data);
/* Collective. A table that every rank holds; a vector if `columns` is 0, nothing if it is NULL. */
int eit_table_write(Store *store, const char *name, int rows, int columns, const double *values);

static inline int64_t eit_data_size(const EitData *data) {
    return (int64_t)data->patterns * data->channels;
}

#endif

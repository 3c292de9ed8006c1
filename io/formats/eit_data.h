/* The measurements of an EIT device: the .mat files of KIT4 and KTC2023, or our HDF5 layout.
 * Every rank holds all of them. */
#ifndef PDMCC_IO_FORMATS_EIT_DATA_H
#define PDMCC_IO_FORMATS_EIT_DATA_H

#include "io/array/array.h"
#include "io/store/store.h"

enum { MOST_ELECTRODES = 128 };

typedef enum { DRIVE_CURRENTS, DRIVE_POTENTIALS } Drive;

typedef struct {
    const char *name;
    Drive drive;
    int electrodes, patterns, channels;
    double *pattern; /* patterns × electrodes: the currents, or potentials, that were applied */
    double *channel; /* channels × electrodes: the weights of the potentials, or currents, read */
    double *value;   /* patterns × channels; NaN where nothing was measured */
    double *noise;   /* the standard deviation of each value, or NULL */
    double *contact; /* each electrode's contact impedance, or NULL */
    Array *file;     /* still open, for the numbers that it states */
} EitData;

/* Collective. The caller clears `data`, also after an error. */
int eit_data_read(MPI_Comm comm, const char *path, EitData *data);
/* Collective. The HDF5 layout, without the root attributes. */
int eit_data_write(Store *store, const EitData *data);
void eit_data_clear(EitData *data);
/* Collective. A table that every rank holds; a vector if `columns` is 0, nothing if it is NULL. */
int eit_table_write(Store *store, const char *name, int rows, int columns, const double *values);

static inline int64_t eit_data_size(const EitData *data) {
    return (int64_t)data->patterns * data->channels;
}

#endif

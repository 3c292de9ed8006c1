/* The HDF5 files that we write (results, checkpoints, problems), and reading them back.
 * Every call is collective, with the same result on every rank. */
#ifndef PDMCC_IO_STORE_STORE_H
#define PDMCC_IO_STORE_STORE_H

#include "base/error.h"

enum { STORE_MAX_AXES = 5, STORE_FORMAT_VERSION = 1 };

typedef struct Store Store;

typedef enum { STORE_REAL, STORE_COMPLEX, STORE_INTEGER } StoreType; /* double, 2 double, int64_t */

/* A dataset's shape and this rank's block of it, which may be empty. Blocks that are written must
 * not overlap. */
typedef struct {
    StoreType type;
    int rank;
    int64_t shape[STORE_MAX_AXES], start[STORE_MAX_AXES], count[STORE_MAX_AXES];
} StoreBlock;

/* Writes go to a temporary file beside `path`, which store_commit renames over it. */
int store_create(MPI_Comm comm, const char *path, Store **store);
int store_commit(Store *store);
int store_open(MPI_Comm comm, const char *path, Store **store);
/* Discards a file that was not committed. */
void store_close(Store *store);
/* 0 if files with `total` bytes of values can be written beside `path`, and the largest may have
 * `bytes`; else an errno value. */
int store_find_room(MPI_Comm comm, const char *path, double bytes, double total);
MPI_Comm store_comm(const Store *store);

/* From now on, names lie under `group` ("/state/slices/3"); "" goes back to the root. */
void store_enter(Store *store, const char *group);
/* Copies the group that `from` has entered to the one that `to` has. Both must be of one rank. */
int store_copy(Store *from, Store *to);

/* The first write to a name creates the dataset and its groups; later ones fill other blocks. */
int store_write(Store *store, const char *name, const StoreBlock *block, const void *values);
/* Refuses a dataset whose shape is not block->shape. */
int store_read(Store *store, const char *name, const StoreBlock *block, void *values);
/* Sets type, rank and shape, with the block covering all of it. */
int store_describe(Store *store, const char *name, StoreBlock *block);
bool store_has(Store *store, const char *name);

/* Attributes of a dataset or group ("/" for the root), which is created if need be. */
int store_set_number(Store *store, const char *object, const char *key, double value);
int store_set_numbers(Store *store, const char *object, const char *key, const double *values,
                      int count);
int store_set_integer(Store *store, const char *object, const char *key, int64_t value);
int store_set_text(Store *store, const char *object, const char *key, const char *text);
/* False if it is absent. */
bool store_get_number(Store *store, const char *object, const char *key, double *value);
bool store_get_text(Store *store, const char *object, const char *key, char *text, size_t capacity);

#endif

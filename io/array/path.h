/* File names and the files behind them. Letter case in an extension makes no difference. */
#ifndef PDMCC_IO_ARRAY_PATH_H
#define PDMCC_IO_ARRAY_PATH_H

#include "base/error.h"

/* `extension` includes its dot. */
bool path_has_extension(const char *path, const char *extension);
const char *path_base_name(const char *path);
bool path_exists(const char *path);
/* Finds `path` as it is, or else with its last part in another letter case, which it corrects. */
bool path_find_any_case(char *path);

/* Opens for reading; refuses what is missing, unreadable or not a regular file. */
int file_open(const char *path, int *descriptor, int64_t *size);
/* Exactly `bytes` bytes from `offset`. */
int file_read(const char *path, int descriptor, int64_t offset, int64_t bytes, void *buffer);
/* At most the first capacity − 1 bytes, with a zero after them. */
int file_read_start(const char *path, char *buffer, int64_t capacity, int64_t *length);

#endif

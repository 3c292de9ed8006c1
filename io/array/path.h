/* File names and the files behind them. Letter case in an extension makes no difference. */
#ifndef PDMCC_IO_ARRAY_PATH_H
#define PDMCC_IO_ARRAY_PATH_H

#include "base/error.h"

/* `extension` includes its dot. */
bool path_has_extension(const char *path, const char *extension);
const char *path_base_name(const char *path);
bool path_exists(const char *path);
bool path_is_folder(const char *path);
/* Whether both paths lead to one existing file. */
bool same_file(const char *path, const char *other);
/* Finds `path` as it is, or else with its last part in another letter case, which it corrects. */
bool path_find_any_case(char *path);

/* The number that the digits at *text make; moves past them. */
double path_next_number(const char **text);

typedef struct {
    int count;
    char **paths;
} Files;

int files_add(Files *files, const char *path);
void files_release(Files *files);

/* Opens for reading; refuses what is missing, unreadable or not a regular file. */
int file_open(const char *path, int *descriptor, int64_t *size);
/* Exactly `bytes` bytes from `offset`. */
int file_read(const char *path, int descriptor, int64_t offset, int64_t bytes, void *buffer);
/* At most the first capacity − 1 bytes, with a zero after them. */
int file_read_start(const char *path, char *buffer, int64_t capacity, int64_t *length);

#endif

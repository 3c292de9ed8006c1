/* A file that one process writes under a temporary name, and that takes its own name once whole. */
#ifndef PDMCC_IO_ARRAY_WHOLE_FILE_H
#define PDMCC_IO_ARRAY_WHOLE_FILE_H

#include "base/error.h"

#include <stdio.h>

/* Returns WRITE_FAILED, with errno set, if the stream would not take the data. */
typedef int (*FileWriter)(FILE *stream, void *context);
enum { WRITE_FAILED = -100 };

int whole_file_write(const char *path, FileWriter writer, void *context);

#endif

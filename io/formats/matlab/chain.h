/* A MATLAB version 5 file is a chain of elements, one a variable, each after a tag that gives its
 * type and length. libmatio notices neither a truncated chain nor a wrong checksum, and believes
 * any size. */
#ifndef PDMCC_IO_FORMATS_MATLAB_CHAIN_H
#define PDMCC_IO_FORMATS_MATLAB_CHAIN_H

#include "base/error.h"

/* Checks the checksum of element `place` if that is compressed; or with -1, the tags and sizes of
 * all. A file of version 4 is checked likewise. */
int matlab_check_chain(const char *path, int64_t place);

#endif

/* What the fuzz targets of file formats share. */
#ifndef PDMCC_TESTS_FUZZ_HARNESS_H
#define PDMCC_TESTS_FUZZ_HARNESS_H

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* Replaces a file in the working folder, which run.sh makes an empty one. */
void put_file(const char *name, const void *bytes, size_t size);
/* Opens the array and, if it is small, reads it whole and in part, as stored and transposed.
 * Aborts if a refusal is not of bad input, or if the readings disagree. */
void exercise_array(const char *spec);
/* Reads the file as EIT data, and its last frame. Aborts if a refusal is not of bad input. */
void exercise_eit_data(const char *path);

#endif

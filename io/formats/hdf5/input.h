/* Looking into HDF5 files that anyone may have written. Nothing communicates. */
#ifndef PDMCC_IO_FORMATS_HDF5_INPUT_H
#define PDMCC_IO_FORMATS_HDF5_INPUT_H

#include "io/array/format.h"

#include <hdf5.h>

bool hdf5_has_signature(const Head *head);
/* Read-only, by this process alone. */
int hdf5_open_file(const char *path, hid_t *file);
/* Closes an identifier of any kind, unless it is invalid or zero. */
void hdf5_release(hid_t id);

/* False if the type is not a number, or a pair of numbers named as the parts of a complex one.
 * Otherwise `memory_type`, unless NULL, receives the type that reads it as doubles. */
bool hdf5_element(hid_t type, Element *element, hid_t *memory_type);
/* The number of values in a numeric attribute, or 0 if it is absent or has more than `capacity`. */
int hdf5_numbers(hid_t object, const char *key, double *values, int capacity);
bool hdf5_text(hid_t object, const char *key, char *text, size_t capacity);
/* The same, but a list of texts is joined by commas. */
bool hdf5_texts(hid_t object, const char *key, char *text, size_t capacity);

#endif

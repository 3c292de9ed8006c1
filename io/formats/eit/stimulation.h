/* EIDORS's stimulation patterns in a MATLAB file: an array of structs with the fields stim_pattern
 * and meas_pattern, by itself or within a model. Not collective. */
#ifndef PDMCC_IO_FORMATS_EIT_STIMULATION_H
#define PDMCC_IO_FORMATS_EIT_STIMULATION_H

#include "io/formats/eit_data.h"

/* Sets the electrodes, patterns and channels, and the count and places of the stored readings. If
 * the file has no such structs, it leaves data->pattern NULL. */
int stimulation_read(const char *path, EitData *data);

#endif

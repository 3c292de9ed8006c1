/* Files that hold a device's readings without our datasets of patterns: Göttingen's and Dräger's
 * recordings, and the `vv` of EIDORS. Not collective. */
#ifndef PDMCC_IO_FORMATS_EIT_READINGS_H
#define PDMCC_IO_FORMATS_EIT_READINGS_H

#include "io/formats/eit_data.h"

/* Whether an array that was opened from `spec` is such a one. */
bool eit_is_readings(const char *spec, const Array *array);
/* Finds the patterns and the frames of source.array. A negative `skip` is the file's own. */
int eit_readings_describe(EitData *data, int skip);

#endif

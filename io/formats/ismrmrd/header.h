/* What we need of the XML header of an ISMRMRD file: its first encoding. */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_HEADER_H
#define PDMCC_IO_FORMATS_ISMRMRD_HEADER_H

#include "base/error.h"

typedef struct {
    int64_t size[3];  /* along z, y and x */
    double extent[3]; /* the field of view, in mm; 0 if it is not stated */
} IsmrmrdSpace;

typedef struct {
    IsmrmrdSpace encoded, recon;
    int64_t centre[2];         /* the encoding steps, along z and y, at the centre of k-space */
    bool separate_calibration; /* calibration lines come from a scan of their own */
} IsmrmrdHeader;

/* Refuses any trajectory but the Cartesian one. */
int ismrmrd_parse_header(const char *path, const char *xml, IsmrmrdHeader *header);

#endif

/* What we need of the XML header of an ISMRMRD file. Axes are in the order z, y, x: partitions,
 * lines and the readout. */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_HEADER_H
#define PDMCC_IO_FORMATS_ISMRMRD_HEADER_H

#include "base/error.h"

typedef struct {
    int64_t size[3];
    double extent[3]; /* the field of view, in mm; 0 if it is not stated */
} IsmrmrdSpace;

/* The encoding steps along one axis; `most` is -1 if they are not stated. */
typedef struct {
    int64_t least, most, centre;
} IsmrmrdLimits;

typedef struct {
    IsmrmrdSpace encoded, recon;
    IsmrmrdLimits limits[3];
    bool is_cartesian;
    bool separate_calibration; /* calibration lines come from a scan of their own */
    double noise_bandwidth;    /* of the receiver's filter, over the sampling rate */
} IsmrmrdHeader;

/* Of the encoding with that number, from 0. Refuses a multiband scan. */
int ismrmrd_parse_header(const char *path, const char *xml, int encoding, IsmrmrdHeader *header);

#endif

/* The scanner and the image of a PET problem, from the options and the sinogram's header. */
#ifndef PDMCC_PET_GEOMETRY_H
#define PDMCC_PET_GEOMETRY_H

#include "base/options.h"
#include "io/array/array.h"
#include "problems/pet/radon.h"

enum { MOST_PER_AXIS = 1 << 22 }; /* views, bins or pixels */

typedef struct {
    Scanner scanner; /* its edges are owned here */
    Slice slice;
    int64_t slices;
    double slice_thickness;
    bool periodic;
    bool has_bin_size; /* from an option or the file, rather than by default */
} Geometry;

/* Collective. Leaves the sinogram arranged as (z, v, b), and reads no counts. */
int pet_geometry_read(MPI_Comm comm, const Options *options, Array *sinogram, Geometry *geometry);
void pet_geometry_release(Geometry *geometry);

/* Gives the scanner its edges: bin i lies at (i − centre) · bin_size, along a line if ring_radius
 * is 0 and else along an arc of that radius. */
int pet_geometry_space_bins(Geometry *geometry, double bin_size, double centre, double ring_radius);

/* The image's grid on that many ranks. */
GridSpec pet_geometry_grid(const Geometry *geometry, int ranks);

#endif

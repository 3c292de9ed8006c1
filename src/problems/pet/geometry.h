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
    double spread[AXES]; /* the widths of --psf, or zeros */
    bool periodic;
    bool has_even_bins;                   /* whatever --ring-radius says */
    bool has_bin_size, has_thickness;     /* from an option or the file, rather than by default */
    double bin_size, centre, ring_radius; /* the centre is NaN with --bin-positions */
    Placement directions;                 /* of the scanner's axes, if the file says */
} Geometry;

/* Collective. Leaves the sinogram arranged as (z, v, b), and reads no counts. */
int pet_geometry_read(MPI_Comm comm, const Options *options, Array *sinogram, Geometry *geometry);
/* Its parts, for inputs that are no stacks of slices. The first two are not collective, and the
 * third takes the scanner's views and bins as set. */
int pet_geometry_begin(const Options *options, const Array *input, Geometry *geometry);
/* From the option, else the file, else the fallback; refuses what is below `least`. */
int pet_geometry_number(const Options *options, const Array *input, const char *key,
                        double fallback, double least, double *value);
int pet_geometry_read_slice(MPI_Comm comm, const Options *options, const Array *input,
                            double stated_bin_size, Geometry *geometry);
void pet_geometry_release(Geometry *geometry);

/* Gives the scanner its edges, or moves them: bin i lies at (i − centre) · bin_size, along a line
 * if ring_radius is 0 and else along an arc of that radius. */
int pet_geometry_space_bins(Geometry *geometry, double bin_size, double centre, double ring_radius);

/* The image's grid on that many ranks. */
GridSpec pet_geometry_grid(const Geometry *geometry, int ranks);
/* Of slices of that size about the middle of the scanner, whose axes run as those of `directions`,
 * or if that is NULL as the sinogram's file says, or else along LPS. */
Placement pet_geometry_placement(const Geometry *geometry, const Slice *slice,
                                 const Placement *directions);

typedef struct {
    Slice slice;
    double unit;         /* turns the map's values into μ per unit of length */
    const char *reading; /* that, in words */
} AttenuationGrid;

/* attenuation.c: presents the map as (z, y, x), in the sinogram's slices and about its axis. */
int pet_place_attenuation(MPI_Comm comm, const Geometry *geometry, const Array *sinogram,
                          Array *map, AttenuationGrid *grid);

#endif

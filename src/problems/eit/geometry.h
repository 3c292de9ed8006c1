/* The mesh that the options and the data file ask for. Every call is collective. */
#ifndef PDMCC_PROBLEMS_EIT_GEOMETRY_H
#define PDMCC_PROBLEMS_EIT_GEOMETRY_H

#include "base/options.h"
#include "decomp/mesh/mesh.h"
#include "io/formats/eit_data.h"

/* The rows that solving and simulating share. */
#define DISC_OPTIONS                                                                               \
    {"tank", TAKES_CHOICE, "kit4|ktc2023", NULL, "a known disc; the next five options amend it"},  \
        {"radius", TAKES_POSITIVE, "L", NULL, "of the disc"},                                      \
        {"electrodes", TAKES_COUNT, "N", NULL, "equally spaced round the disc"},                   \
        {"electrode-width", TAKES_POSITIVE, "L", NULL, "along the rim, in the radius's unit"},     \
        {"first-angle", TAKES_REAL, "DEG", NULL,                                                   \
         "of the first electrode's centre, counter-clockwise from +x; by default 0"},              \
        {"direction", TAKES_CHOICE, "counterclockwise|clockwise", NULL,                            \
         "in which the electrodes are numbered; by default counterclockwise"},                     \
        {"shape", TAKES_CHOICE, "disc|chest", NULL, "a chest has the disc's girth, and faces +y"}, \
        {"height", TAKES_POSITIVE, "L", NULL, "make the disc a cylinder from z = 0 to L"},         \
        {"rings", TAKES_LIST, "Z,Z...", NULL,                                                      \
         "the heights of rings that the electrodes fill one after another"},                       \
        {"zigzag", TAKES_LIST, "Z,Z...", NULL,                                                     \
         "or heights that they take in turn, as they go round once"},                              \
    {                                                                                              \
        "electrode-height", TAKES_POSITIVE, "L", NULL,                                             \
            "by default their width; with no rings or zigzag, the cylinder's"                      \
    }

/* Amends `disc` by --tank, and then by the other options. */
int disc_from_options(const Options *options, Disc *disc);
/* For electrodes whose width is 0. */
void disc_default_width(Disc *disc);
/* Gives a cylinder its defaults and checks it, once the electrodes have their number and width. */
int disc_complete(Disc *disc);
/* As the root attributes that eit_geometry_read takes. */
int disc_write(Store *store, const Disc *disc, int refinements);

/* The base mesh, on rank 0 alone, and what every rank knows of it. */
typedef struct {
    BaseMesh base;
    int dimension, refinements;
    double base_nodes, nodes; /* before and after them */
} EitGeometry;

/* From --mesh or a disc. The caller clears geometry->base, also after an error. */
int eit_geometry_read(MPI_Comm comm, const Options *options, const EitData *data,
                      EitGeometry *geometry);
/* Not collective. `wanted` if that is not negative, else enough to reach `nodes`; refuses what
 * PETSc cannot index. */
int choose_refinements(const BaseMesh *base, int64_t wanted, double nodes, int *refinements);

#endif

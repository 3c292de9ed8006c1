/* A fully 3D scan as a data term: the operator f ⊙ AG, where G is the resolution model and A one of
 * the two projectors, and a Poisson loss. Functions that return a status are collective. */
#ifndef PDMCC_PET_OBLIQUE_MODEL_H
#define PDMCC_PET_OBLIQUE_MODEL_H

#include "problems/pet/scan.h"
#include "problems/pet/tracing/lines.h"
#include "problems/pet/tracing/rings.h"
#include "problems/pet/values.h"

typedef struct {
    DataTerm term; /* first, so that this is the solver's context too */
    Geometry geometry;
    Cylinder cylinder; /* unless the input is a table */
    double length;     /* of the scanner */
    Grid *grid;
    Scan scan;
    StoreBlock block; /* of this rank's samples, in a checkpoint */
    Columns in, out;
    RingProjector *rings; /* one of these two */
    LineProjector *lines;
    double unlisted_background;
} Model;

/* A line of a table, or a bin of a list that has events. */
typedef struct {
    Line line;
    double counts, factor, background;
} Row;

/* These three are not collective. */
Voxels model_voxels(const Geometry *geometry);
GridSpec model_grid(const Geometry *geometry);
void model_release(Model *model);

/* Once the geometry is set: the grid, and what a projector needs on it. */
int model_begin(MPI_Comm comm, Model *model);
/* Each gives the model its projector and its samples. The first leaves f = 1 and b = c = 0. */
int model_take_sinogram(Model *model);
int model_take_rows(Model *model, const LineShare *share, const Row *rows);
/* Rows need not be all the lines. Then model->out must hold the backprojection of all the factors
 * before this call, which is for after the rows are taken. */
int model_add_unlisted(Model *model);
/* Makes the data term. */
int model_pose(Model *model, const char *name, PdmccProblem *problem);

/* out = AGx, without the factors. */
int model_project(Model *model, Vec x, double *out);

#endif

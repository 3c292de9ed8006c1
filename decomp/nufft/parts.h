/* What the parts of a NUFFT share. */
#ifndef PDMCC_DECOMP_NUFFT_PARTS_H
#define PDMCC_DECOMP_NUFFT_PARTS_H

#include "decomp/nufft/gridding.h"
#include "decomp/nufft/padded_line.h"

/* Lines are transformed this many at a time, and then transposed. The image's rows go to planes
 * that lie far apart in memory, so they take longer runs. */
enum { BLOCK_LINES = 16, BLOCK_ROWS = 64 };

/* What a rank holds, and where the values for it and from it lie: [plane][lane][row] in both. */
typedef struct {
    int64_t first_layer, layers, first_plane, planes;
    Single *of_my_rows, *of_my_planes;
} Peer;

struct Nufft {
    MPI_Comm comm;
    NufftSpec spec;
    Box slab;
    int64_t layer_rows; /* rows of the image in a layer across its slowest axis */
    Gridding gridding;
    PaddedLine lines[AXES]; /* by part */
    double *deapodisation[AXES];

    int rank, ranks;
    Peer *peers;
    Single *sent, *received; /* in the forward direction; this rank's own part is in the second */
    int *counts;             /* counts and places in `sent`, and then in `received` */
    MPI_Datatype cell;

    Complex *row, *values;
    Single *block;  /* BLOCK_ROWS spectra */
    Single *middle; /* a plane that is transformed across its rows only: [lane][row][layer] */
    /* For each direction: the `width` rows under the kernel, and the values of `width` groups. */
    Single *rings[2], *pending[2];
    int64_t middle_pitch, row_size;
};

/* The channels that go through together. */
typedef struct {
    int first, count;
} Batch;

/* rows.c: between the image and each peer's planes of this rank's rows. */
void transform_rows(const Nufft *nufft, const NufftPass *pass, Batch batch);
void return_rows(const Nufft *nufft, const NufftPass *pass, Batch batch);
/* planes.c: from this rank's planes to the samples, and back in place. */
void visit_planes(const Nufft *nufft, const NufftPass *pass, Batch batch);

#endif

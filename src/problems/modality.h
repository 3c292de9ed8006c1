/* What the command line knows of a kind of problem. A new modality is a folder here that defines
 * one Modality, and its line in registry.c. */
#ifndef PDMCC_PROBLEMS_MODALITY_H
#define PDMCC_PROBLEMS_MODALITY_H

#include "base/options.h"
#include "decomp/grid/grid.h"
#include "io/array/slice.h"
#include "io/store/store.h"
#include "problems/fit.h"
#include "problems/series.h"
#include "solver/traits.h"

/* The noise that the data put into ∇E has the covariance `variance` · ∇²E. For least squares that
 * is the variance of one real part of a sample of weight 1, and for whole counts it is 1. */
typedef struct {
    double variance;
    bool is_bound;   /* it may include signal, so the trial images may lower it ... */
    bool is_even;    /* ... and the data see the air as well as they see the object */
    bool is_crowded; /* the samples crowd at low frequencies, as along a trajectory */
} Noise;

/* One loaded problem. Callbacks are collective and get problem.context. */
typedef struct {
    /* α is --alpha's first value, else the problem file's, else chosen from the data. */
    PdmccProblem problem;
    char alpha_reason[200];  /* unless --alpha gave it */
    Noise noise;             /* if set, α is a first guess, for refine_default_alpha */
    bool alpha_is_guess;     /* still, because that call was stopped */
    char description[200];   /* for the banner: "230x180 complex, 8 coils, 12.4 % sampled" */
    Placement placement;     /* of the axes z, y and x of /image; the grid has the spacing */
    char units[UNITS_BYTES]; /* of its values, or "" */

    FrameSeries series; /* `problem` is then that of the frame last selected */

    /* Fields go to files through the grid, or if that is NULL through the two callbacks. */
    Grid *grid;
    int (*write_field)(void *context, Store *store, const char *name, FieldKind kind, Vec field);
    int (*read_field)(void *context, Store *store, const char *name, FieldKind kind, Vec field);
    /* With an operator: this rank's block of a dataset of its samples, for checkpoints. It gets
     * the contexts of coarse levels too. */
    int (*sample_block)(void *context, StoreBlock *block);
    /* Optional: the rest of a result, such as a mesh and fitted values. */
    int (*save)(void *context, Store *store);
    /* `load` sets the noise, the limit and the causes, or else this optional call does, with the
     * misfit, after each solve. */
    Fit fit;
    int (*measure_fit)(void *context, Vec image, Fit *fit);
    void (*destroy)(void *context); /* the grid too; also called after a failed load */
} Instance;

/* The size of a problem, from the headers of its files. */
typedef struct {
    GridSpec grid;      /* dimension 0 for a mesh */
    double total_nodes; /* of a mesh */
    double rank_bytes;  /* the peak of the problem's own memory on the fullest rank */
    FrameSeries series; /* its frames and groups */
    Traits traits;      /* but for the shape of the space, which the two above give */
} Outline;

/* Inputs that hold several problems of one size, which share α and nothing else. */
typedef struct {
    ArraySlice slice; /* its count is 0 if the inputs are one problem */
    /* From each slice to the next along its z, in mm: 0 if not known, NaN if they are uneven. */
    double step;
} Stack;

/* Callbacks are collective. Beside its own options a modality may read those of every solve
 * ("alpha", "axes", "boundary", "method", "preset") or of every simulation ("size", "seed"). */
typedef struct {
    const char *name;    /* the command */
    const char *operand; /* "KSPACE" */
    const char *summary; /* one line */
    const char *examples;
    const OptionSpec *options, *simulate_options; /* the three commonest come first */
    /* Optional. `stack` arrives zeroed, and `options` is a copy, to be left as a slice needs it.
     * The next two are then called for single slices, which their communicator carries. */
    int (*find_stack)(MPI_Comm comm, Options *options, Stack *stack);
    /* For a run on `ranks` ranks, which need not be the size of `comm`. */
    int (*outline)(MPI_Comm comm, const Options *options, int ranks, Outline *outline);
    /* `instance` arrives zeroed. */
    int (*load)(MPI_Comm comm, const Options *options, Instance *instance);
    /* Fills a new problem file: the data, "/truth", and α and the geometry as root attributes. */
    int (*simulate)(MPI_Comm comm, const Options *options, Store *store);
} Modality;

/* Ends with NULL. */
extern const Modality *const modalities[];

#endif

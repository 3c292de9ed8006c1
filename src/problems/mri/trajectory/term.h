/* The data term of non-Cartesian MRI, E = ½ Σ_coils ‖√w ⊙ (F(s ⊙ x) − b)‖², where F is a NUFFT.
 *
 * Samples crowd unevenly, so each needs a dual step of its own. That is one step for all after
 * scaling: with d_i the density at sample i, the solver sees √(w/d) ⊙ F(s ⊙ x), the data √(w/d) ⊙ b
 * and the weights d. The objective is the same. Functions are collective. */
#ifndef PDMCC_PROBLEMS_MRI_TRAJECTORY_TERM_H
#define PDMCC_PROBLEMS_MRI_TRAJECTORY_TERM_H

#include "decomp/grid/window.h"
#include "problems/modality.h"
#include "problems/mri/calibration.h"
#include "problems/mri/trajectory/share.h"

typedef struct {
    DataTerm data;
    Scan *scan;
    Grid *grid;
    Share share;
    MPI_Comm group;
    NufftSpec spec;

    int64_t count;          /* of one coil's samples on this rank */
    Frequency *frequencies; /* until the operator is made */
    Complex *samples;       /* coil after coil */
    double *scales;         /* w, and then √(w/d) */
    double *weights;        /* d, for each real part */

    Nufft *nufft;
    Single *maps; /* the group's, on the slab; NULL for one coil that has none */
    Window window;
    double *remote[2], *row;
} TrajectoryTerm;

/* term.c. The first sets the outline of an open scan. The second takes the scan over, and gives the
 * instance its grid, its problem but for α, and its callbacks. */
void trajectory_outline(const Scan *scan, double tolerance, int ranks, Outline *outline);
int trajectory_load(Scan *scan, double tolerance, Instance *instance);

/* samples.c. Sets the count, the frequencies, b and w, and what a survey finds of the scan. */
int read_trajectory_samples(TrajectoryTerm *term);

/* A rank's shots, before they are dealt out. */
typedef struct {
    int64_t count;
    Frequency *frequencies;
    Complex *weights; /* in the real parts; 0 for a sample that is not used */
    Complex *values;  /* the group's coils, one after another */
} ShotSamples;

/* noise.c. Sets scan->edge_noise, and gives the lower of that and a second bound. */
int bound_shot_noise(const TrajectoryTerm *term, const ShotSamples *samples, double *quietest);

/* density.c. Sets the scales and the weights, and a bound on the scaled F*F. */
int weigh_samples(TrajectoryTerm *term, double *norm_squared);

/* centre.c. The Cartesian centre of all coils' k-space, and its noise, from the unscaled b. */
int grid_centre(const TrajectoryTerm *term, Series *centre, double *noise);

/* misfit.c. Instance.measure_fit. */
int measure_trajectory_fit(void *term, Vec image, Fit *fit);

/* encoding.c. Finds the maps, and makes the operator. */
int create_encoding(TrajectoryTerm *term, double norm_squared);

#endif

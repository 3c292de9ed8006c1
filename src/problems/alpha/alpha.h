/* The default α of a problem on a grid, from its noise and from short trial solves; docs/alpha.md
 * has the reasons. Every function is collective, and its result is the same on any partition. */
#ifndef PDMCC_PROBLEMS_ALPHA_ALPHA_H
#define PDMCC_PROBLEMS_ALPHA_ALPHA_H

#include "problems/modality.h"

/* choose.c. Replaces the first guess of an instance that states its noise. A stop that
 * `interrupted` asks for leaves the latest guess, and sets alpha_is_guess. */
int refine_default_alpha(Instance *instance, bool (*interrupted)(void *));

/* noise.c. The deviation of white noise in each real component of an image, or 0 if it shows none.
 * Only pixels of a magnitude above `least` count. */
int estimate_noise_above(Grid *grid, Vec image, double least, double *deviation);
/* The same inside the object. */
int estimate_image_noise(Grid *grid, Vec image, double *deviation);

/* object.c. The object is the pixels of a magnitude above *least, which is 0 for a zero image.
 * Means over it weigh each pixel by its magnitude. */
int find_object(const Space *space, Vec x, double *least);
/* The mean over the object of s² / (s² + half²), where s = |Kx|. */
int measure_edge_share(Space *space, Vec x, double least, double half, double *share);

/* Means over the object of ⟨u, ∇²E u⟩ for patterns u of norm 1. */
typedef struct {
    double pixel;   /* u is one pixel */
    double checker; /* u is a 2×2 checkerboard */
    double seen; /* ‖∇²E u‖² / checker: the curvature along the part of u that the data see */
} Curvature;

int measure_curvature(const PdmccProblem *problem, Vec x, double least, Curvature *curvature);

#endif

/* The data term E = ½ Σ_coils ‖√w ⊙ (F(s ⊙ x) − b)‖² on one level. A coarser level keeps the
 * centre of k-space and the same field of view. Functions are collective. */
#ifndef PDMCC_PROBLEMS_MRI_TERM_H
#define PDMCC_PROBLEMS_MRI_TERM_H

#include "io/store/store.h"
#include "problems/mri/scan.h"
#include "solver/structure.h"

/* What both kinds of term begin with; it is the solver's context. */
typedef struct Term {
    Scan *scan;
    Grid *grid;
    bool is_finest; /* and so owns the scan and the grid */
    void (*release)(struct Term *term);
    Structure structure;
    Splitting splitting;
    PaperPreset paper;
    double alpha;

    double volume; /* the finest level's nodes for each of this one's; it multiplies w */
    double peak_weight, zero_frequency_weight;
    double typical_weight;               /* the geometric mean over the samples */
    double peak_coverage, mean_coverage; /* of Σ|s|² */
} Term;

/* term.c. Makes the context of `problem`, which has its space and α: a zeroed object of `bytes`
 * that begins with a Term. */
int mri_term_create(Scan *scan, size_t bytes, PdmccProblem *problem);
void mri_term_destroy(void *term);
/* A new array of this level's weights on pattern_band(grid, axes), made even in the frequency if
 * `symmetrised`. Also fills in the term's summary of them. */
int mri_term_weights(Term *term, int axes, bool symmetrised, double **weights);
/* Once the weights and the coverage are known: all that the two kinds tell the solver alike. */
void mri_term_describe(Term *term, PdmccProblem *problem);

/* balance.c: the dual step for the next epoch. */
int mri_term_sigma(const Term *term, const Epoch *epoch, double *sigma);
/* Whether α is strong enough for a start from a coarser level to pay. */
int mri_term_wants_coarse(Term *term, bool *wants);

/* zero_filled.c. Coil images F*b, with zeros for what was not sampled. */
typedef struct ZeroFiller ZeroFiller;

/* With one component, the images are the least-norm real fits to the samples. */
int zero_filler_create(const Term *term, int components, ZeroFiller **filler);
void zero_filler_destroy(ZeroFiller *filler);
/* *energy, unless NULL, is the coil's E at the zero image. */
int zero_fill(ZeroFiller *filler, int coil, double *image, double *energy);

/* single.c: one coil without a map. */
int single_create(Scan *scan, PdmccProblem *problem);

/* coils.c. `fine` and `transfer` are NULL on the finest level. */
int coils_create(Scan *scan, const Term *fine, Transfer *transfer, PdmccProblem *problem);
/* coil_steps.c: the splitting's own part of a checkpoint. */
int coils_save(void *context, Store *store);
int coils_restore(void *context, Store *store);

/* maps.c: this rank's part of each coil's map, coil after coil. */
int estimate_maps(const Scan *scan, const Grid *grid, Complex *maps);

#endif

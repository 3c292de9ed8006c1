/* The data term E = ½ Σ_coils ‖√w ⊙ (F(s ⊙ x) − b)‖² on one level. A coarser level keeps the
 * centre of k-space and the same field of view. Functions are collective. */
#ifndef PDMCC_PROBLEMS_MRI_TERM_H
#define PDMCC_PROBLEMS_MRI_TERM_H

#include "decomp/fft/filter.h"
#include "io/store/store.h"
#include "problems/mri/scan.h"
#include "terms/data_term.h"

/* A = PFS takes an image to the samples of every coil, which are kept packed: coil after coil, and
 * line after line of the spectrum. Axes along which the mask is constant are transformed once, in
 * the data, and never again. */
typedef struct {
    const Grid *grid;
    int coils;
    Complex *maps; /* NULL for one coil that has none */
    Fft *fft;

    /* The samples of `period` lines, which the following lines repeat. */
    int64_t period, length;
    int64_t *line_start; /* period + 1 of them */
    int32_t *frequency;
    int64_t count; /* of one coil's samples on this rank */
    Complex *gathered;
} Fourier;

typedef struct Term {
    DataTerm data;
    Scan *scan;
    Grid *grid;
    bool is_finest; /* and so owns the scan and the grid */
    Fourier fourier;
    double *samples, *weights; /* b, and w for each real part of one period */
    double peak_weight;
    Coverage coverage;
    PaperPreset paper;

    /* For one coil without a map; see circulant.c. */
    Filter *filter;
    Vec fit, source;
    bool has_zero_frequency;
} Term;

/* term.c. Gives a problem that has its space the term, which is its context. `fine` and `transfer`
 * are NULL on the finest level. */
int mri_term_create(Scan *scan, const Term *fine, Transfer *transfer, PdmccProblem *problem);
void mri_term_destroy(void *term);
/* A new array of this level's weights on pattern_band(grid, axes), at mirrored frequencies or not.
 */
int mri_term_weights(const Term *term, BandKind kind, double **weights);

/* fourier.c. `fourier` arrives with its grid and coils; `weights` are on the pattern band. */
int fourier_create(Fourier *fourier, int axes, const double *weights);
void fourier_release(Fourier *fourier);
Operator fourier_operator(Fourier *fourier);
/* A new array with two copies of each of one period's samples of `pattern`. */
int fourier_pack(const Fourier *fourier, const double *pattern, double **packed);
/* One coil's samples of a complex image, with no map. */
void fourier_sample(const Fourier *fourier, int coil, const double *image, double *samples);
/* Instance.sample_block. */
int fourier_sample_block(void *term, StoreBlock *block);

/* zero_filled.c: fills term->samples. */
int read_samples(Term *term);

/* coverage.c: finds the maps, and the bound on A*A that they give. */
int find_maps(Term *term, const Term *fine, Transfer *transfer);

/* circulant.c: what one coil without a map can add to its posed problem. */
int add_circulant(Term *term, const double *weights, PdmccProblem *problem);

#endif

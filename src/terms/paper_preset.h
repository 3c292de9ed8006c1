/* The parameters that the paper gives for one of its experiments. */
#ifndef PDMCC_TERMS_PAPER_PRESET_H
#define PDMCC_TERMS_PAPER_PRESET_H

#include "pdmcc.h"

/* Arrays hold the ergodic, then the non-ergodic value. */
typedef struct {
    double lipschitz;       /* L as the paper takes it; 0 for the problem's, or an estimate */
    double tau_factor;      /* τ = tau_factor / L */
    double sigma_factor;    /* σ = sigma_factor / (τ‖K‖²) */
    int coarse_steps[2];    /* m */
    double coarse_tau[2];   /* τ_H in the paper's own scaling; times 1/L if `lipschitz` is 0 */
    double coarse_sigma[2]; /* σ_H τ_H ‖K_H‖² */
    PdmccCoarseModel coarse_model;
} PaperPreset;

#endif

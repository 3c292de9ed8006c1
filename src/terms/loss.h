/* A loss H(v) = Σ h_i(v_i) on this rank's samples v = Ax. Only loss_summarise is collective.
 *
 *     least squares:  h = ½ w (v − b)²
 *     Poisson:        h = m − b + b log(b/m),  with m = v + c
 *
 * Its dual variable z is H'(v) at a solution. For Poisson, arrays hold 1 − z, which is then b/m. */
#ifndef PDMCC_TERMS_LOSS_H
#define PDMCC_TERMS_LOSS_H

#include "base/error.h"

typedef struct {
    PdmccLoss kind;
    const double *data;       /* b */
    const double *background; /* c, for Poisson */
    /* For least squares: w ≥ 0, which repeats every `period` samples. No run crosses a repeat. */
    const double *weights;
    int64_t period;
    double typical_weight; /* the geometric mean of the positive w, over all ranks */
} Loss;

/* A run of samples, with pointers to its first. */
typedef struct {
    int64_t first, count;
    double *values, *dual;
} LossRun;

/* For least squares: sets typical_weight, and gives the largest weight. */
int loss_summarise(Loss *loss, int64_t samples, MPI_Comm comm, double *peak_weight);

double loss_value(const Loss *loss, LossRun run);
/* H(v) + H*(z) − ⟨z, v⟩, which is zero only if z = H'(v). */
double loss_slack(const Loss *loss, LossRun run);
/* values ← H'(values). */
void loss_gradient(const Loss *loss, LossRun run);

/* The dual to start from at these values: H'(v) times `share`, or near H'(v) for Poisson. */
void loss_first_dual(const Loss *loss, LossRun run, double share);
/* values ← z. */
void loss_recall_dual(const Loss *loss, LossRun run);

/* z₊ = prox_{SH*}(z + S(2v₊ − v)), where v₊ is in run.values and v in `before`. Then z and v are
 * relaxed towards z₊ and v₊, and the values become z. S is `step` for least squares, and `steps`
 * for Poisson. */
void loss_dual_step(const Loss *loss, LossRun run, double *before, double step, const double *steps,
                    double relaxation);
/* For Poisson: z₊ = prox_{SH*}(z + Sv), with S in `steps`. The values become z₊ − z. */
void loss_dual_move(const Loss *loss, LossRun run, const double *steps);

#endif

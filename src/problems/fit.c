/* The verdict on a solve: poor if the misfit E(x) is above the modality's limit, and flat if
 *
 *     E(mean of x) − E(x) − α TV(x)  <  LEAST_GAIN · (E(mean of x) − noise).
 *
 * If α shrinks all contrast to a share s, the left side is s² times the bracket on the right. */
#include "problems/fit.h"

#include "base/log.h"
#include "decomp/field.h"
#include "decomp/space.h"

#include <math.h>
#include <string.h>

static const double LEAST_GAIN = 0.05;
/* Up to this multiple of the noise, a flat image may well be the true one. */
static const double WITHIN_NOISE = 1.15;
/* A misfit may be this many times the solver's estimate of its error above the optimum's. */
static const double ERROR_MARGIN = 3;

/* The caller destroys *flat, also after an error. */
static int flatten(const Space *space, Vec x, Vec *flat) {
    const int components = space->components;
    const PetscInt count = space_local_size(space, FIELD_PRIMAL);
    const double *in;
    double sums[2] = {0}, *out;
    TRY(space_create_field(space, FIELD_PRIMAL, flat));
    TRY(VecGetArrayRead(x, &in));
    for (PetscInt i = 0; i < count; i++)
        sums[i & (components - 1)] += in[i];
    TRY(VecRestoreArrayRead(x, &in));
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, space->comm));
    TRY(VecGetArray(*flat, &out));
    for (PetscInt i = 0; i < count; i++)
        out[i] = sums[i & (components - 1)] / (double)space->total_nodes;
    return VecRestoreArray(*flat, &out);
}

int fit_spread(const Space *space, Vec x, double *spread) {
    Vec flat = NULL;
    int status = flatten(space, x, &flat);
    if (status == 0)
        status = VecAXPY(flat, -1, x);
    if (status == 0)
        status = field_dot(flat, flat, spread);
    *spread /= 2;
    (void)VecDestroy(&flat);
    return status;
}

static int flat_misfit(const PdmccProblem *problem, Vec image, double *misfit) {
    Vec flat = NULL;
    int status = flatten(problem->space, image, &flat);
    if (status == 0)
        status = problem->smooth(problem->context, flat, misfit, NULL);
    (void)VecDestroy(&flat);
    return status;
}

int fit_judge(const PdmccProblem *problem, int (*measure)(void *context, Vec image, Fit *fit),
              Vec image, const PdmccInfo *info, Fit *fit) {
    TRY(measure != NULL ? measure(problem->context, image, fit)
                        : problem->smooth(problem->context, image, &fit->misfit, NULL));
    const double error = fmin(1, ERROR_MARGIN * info->residual) * info->objective;
    const double least = fit->misfit - error;
    fit->verdict = fit->causes == NULL         ? FIT_UNJUDGED
                   : fit->misfit <= fit->limit ? FIT_GOOD
                   : least > fit->limit        ? FIT_POOR
                                               : FIT_UNJUDGED;
    /* α TV is 2s / (1 − s) times this excess, which clears most images without a second E. */
    const double variation = info->objective - fit->misfit;
    if (!(least > WITHIN_NOISE * fit->noise && variation < 0.6 * (fit->misfit - fit->noise)))
        return 0;
    double flat;
    TRY(flat_misfit(problem, image, &flat));
    if (flat - info->objective + error < LEAST_GAIN * (flat - fit->noise))
        fit->verdict = FIT_FLAT;
    return 0;
}

void fit_report(MPI_Comm comm, const Fit *fit, double alpha, bool alpha_is_given) {
    const double ratio = fit->misfit / fit->noise;
    if (fit->noise > 0)
        log_note(comm, "misfit   %.6g, which is %.3g times that of the noise", fit->misfit, ratio);
    else
        log_note(comm, "misfit   %.6g; the noise is not known", fit->misfit);
    if (fit->verdict == FIT_FLAT && !alpha_is_given && fit->causes != NULL)
        log_warning(comm,
                    "poor fit: a flat image explains the data nearly as well; check %s, or else "
                    "lower alpha from %g",
                    fit->causes, alpha);
    else if (fit->verdict == FIT_FLAT)
        log_warning(comm,
                    "alpha %g has flattened the image: a constant explains the data nearly as "
                    "well; alpha is in the data's units, so lower --alpha or leave it out",
                    alpha);
    else if (fit->verdict == FIT_POOR && fit->noise > 0)
        log_warning(comm, "poor fit: the misfit is %.3g times that of the noise; check %s", ratio,
                    fit->causes);
    else if (fit->verdict == FIT_POOR)
        log_warning(comm, "poor fit: the misfit leaves much of the data unexplained; check %s",
                    fit->causes);
}

static const char *const verdicts[] = {"unjudged", "good", "poor", "flat"};

int fit_write(Store *store, const Fit *fit) {
    TRY(store_set_text(store, "/", "fit_verdict", verdicts[fit->verdict]));
    TRY(store_set_number(store, "/", "misfit", fit->misfit));
    return store_set_number(store, "/", "misfit_over_noise",
                            fit->noise > 0 ? fit->misfit / fit->noise : NAN);
}

Fit fit_read(Store *store) {
    Fit fit = {.misfit = NAN};
    double ratio = NAN;
    char verdict[16] = "";
    store_get_number(store, "/", "misfit", &fit.misfit);
    store_get_number(store, "/", "misfit_over_noise", &ratio);
    store_get_text(store, "/", "fit_verdict", verdict, sizeof verdict);
    fit.noise = ratio > 0 ? fit.misfit / ratio : 0;
    for (int i = 0; i <= FIT_FLAT; i++)
        if (strcmp(verdict, verdicts[i]) == 0)
            fit.verdict = (FitVerdict)i;
    return fit;
}

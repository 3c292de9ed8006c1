/* Gauss-Newton in the logarithms of the conductivity and of each contact impedance.
 *
 * The data say little about a small contact impedance and nothing about that of an electrode that
 * carries no current, so the ratios ζ = impedance · conductivity / width have a log-normal prior.
 */
#include "problems/eit/background.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_UNKNOWNS = MOST_ELECTRODES + 1, MOST_STEPS = 40, MOST_HALVINGS = 8 };
static const double USUAL_RATIO = 0.01, RATIO_SPREAD = 1; /* of the mean of log ζ */
static const double LONGEST_STEP = 1, SHORTEST_STEP = 1e-2, SHORTEST_CONDUCTIVITY_STEP = 1e-5;

typedef struct {
    Term *term;
    int electrodes, unknowns; /* the conductivity, then the contacts unless they are known */
    const double *known;
    double spread;
    double variance; /* of the weighted misfit per measurement, which scales the prior */
    double at[MOST_UNKNOWNS];
    Dense slopes;   /* pairs × (1 + electrodes) */
    Dense jacobian; /* (rank + electrodes) × unknowns */
    Dense normal;
    double *residual; /* the misfit's, then the prior's */
} Fit;

/* Linear in log ζ: each one's distance from the mean, and the mean's from the usual. */
static void whiten_ratios(const Fit *fit, const double *log_ratios, double *rows) {
    double mean = 0;
    for (int e = 0; e < fit->electrodes; e++)
        mean += log_ratios[e] / fit->electrodes;
    for (int e = 0; e < fit->electrodes; e++)
        rows[e] = sqrt(fit->variance) * ((log_ratios[e] - mean) / fit->spread +
                                         mean / (RATIO_SPREAD * sqrt(fit->electrodes)));
}

static double prior_value(Fit *fit, const double *at) {
    double log_ratios[MOST_ELECTRODES], *rows = fit->residual + fit->term->misfit->whitener.rows;
    if (fit->known != NULL)
        return 0;
    for (int e = 0; e < fit->electrodes; e++)
        log_ratios[e] =
            at[0] + at[1 + e] - log(USUAL_RATIO * electrode_width(&fit->term->model, e));
    whiten_ratios(fit, log_ratios, rows);
    return 0.5 * dense_dot(rows, rows, fit->electrodes);
}

static int evaluate(Fit *fit, const double *at, double *misfit) {
    Term *term = fit->term;
    double contact[MOST_ELECTRODES];
    for (int e = 0; e < fit->electrodes; e++)
        contact[e] = fit->known != NULL ? fit->known[e] : exp(at[1 + e]);
    term->background = exp(at[0]);
    TRY(electrode_model_set_contact(&term->model, contact));
    TRY(eit_term_solve_uniform(term, term->background));
    *misfit = misfit_value(term->misfit, term->model.response, fit->residual);
    return 0;
}

/* With ζ fixed, the response is proportional to the conductivity or to its inverse. */
static double response_power(const Fit *fit) {
    return fit->term->model.protocol->drive == DRIVE_CURRENTS ? -1 : 1;
}

/* Scales a model with the usual ζ to the data; false if that takes a negative factor. */
static int guess(Fit *fit, bool *found) {
    const Misfit *misfit = fit->term->misfit;
    const double *known = fit->known;
    double value, along = 0, length = 0;
    for (int e = 0; e < fit->electrodes; e++)
        fit->at[1 + e] = log(USUAL_RATIO * electrode_width(&fit->term->model, e));
    fit->known = NULL;
    TRY(evaluate(fit, fit->at, &value));
    fit->known = known;
    for (int r = 0; r < misfit->whitener.rows; r++) {
        const double model = fit->residual[r] + misfit->target[r];
        along += model * misfit->target[r];
        length += model * model;
    }
    *found = along > 0;
    fit->at[0] = *found ? response_power(fit) * log(along / length) : 0;
    for (int e = 0; e < fit->electrodes; e++)
        fit->at[1 + e] -= fit->at[0];
    return 0;
}

static int differentiate(Fit *fit) {
    ElectrodeModel *model = &fit->term->model;
    const Dense whitener = fit->term->misfit->whitener, slopes = fit->slopes;
    TRY(response_contact_slopes(model, dense_part(slopes, 0, 1, slopes.rows, fit->electrodes)));
    for (int k = 0; k < slopes.rows; k++) {
        *dense_at(slopes, k, 0) = response_power(fit) * model->response[k];
        for (int e = 0; e < fit->electrodes; e++)
            *dense_at(slopes, k, 0) += *dense_at(slopes, k, 1 + e);
    }
    dense_multiply(1, whitener, dense_part(slopes, 0, 0, slopes.rows, fit->unknowns), 0,
                   dense_part(fit->jacobian, 0, 0, whitener.rows, fit->unknowns));
    for (int j = 0; j < fit->unknowns && fit->known == NULL; j++) {
        double change[MOST_ELECTRODES];
        for (int e = 0; e < fit->electrodes; e++)
            change[e] = j == 0 || j == 1 + e;
        whiten_ratios(fit, change, dense_at(fit->jacobian, whitener.rows, j));
    }
    return 0;
}

static int newton_step(Fit *fit, double *step, double *longest) {
    const Dense column = dense_column(step, fit->unknowns);
    TRY(differentiate(fit));
    dense_multiply(1, turned(fit->jacobian), fit->jacobian, 0, fit->normal);
    dense_multiply(-1, turned(fit->jacobian), dense_column(fit->residual, fit->jacobian.rows), 0,
                   column);
    TRY(dense_cholesky(fit->normal));
    dense_solve(fit->normal, column);
    *longest = 0;
    for (int j = 0; j < fit->unknowns; j++)
        *longest = fmax(*longest, fabs(step[j]));
    return 0;
}

static int descend(Fit *fit, int64_t measurements) {
    double misfit, step[MOST_UNKNOWNS], trial[MOST_UNKNOWNS] = {0}, longest;
    TRY(evaluate(fit, fit->at, &misfit));
    for (int count = 0; count < MOST_STEPS; count++) {
        fit->variance = fmax(1, 2 * misfit / (double)measurements);
        const double before = misfit + prior_value(fit, fit->at);
        TRY(newton_step(fit, step, &longest));
        if (longest < SHORTEST_STEP && fabs(step[0]) < SHORTEST_CONDUCTIVITY_STEP)
            return 0;
        for (int halvings = 0;; halvings++) {
            if (halvings == MOST_HALVINGS)
                return evaluate(fit, fit->at, &misfit);
            for (int j = 0; j < fit->unknowns; j++)
                trial[j] = fit->at[j] + ldexp(fmin(1, LONGEST_STEP / longest), -halvings) * step[j];
            TRY(evaluate(fit, trial, &misfit));
            if (misfit + prior_value(fit, trial) < before)
                break;
        }
        memcpy(fit->at, trial, sizeof trial);
    }
    return 0;
}

static int fit_with(Fit *fit, int64_t measurements) {
    const Dense whitener = fit->term->misfit->whitener;
    bool found;
    TRY(dense_create(whitener.columns, 1 + fit->electrodes, &fit->slopes));
    TRY(dense_create(whitener.rows + fit->electrodes, fit->unknowns, &fit->jacobian));
    TRY(dense_create(fit->unknowns, fit->unknowns, &fit->normal));
    ALLOCATE(fit->residual, fit->jacobian.rows);
    TRY(guess(fit, &found));
    fit->term->background = 0;
    return found ? descend(fit, measurements) : 0;
}

int eit_fit_background(Term *term, int64_t measurements, const double *known, double spread) {
    const int electrodes = term->model.protocol->electrodes;
    Fit fit = {.term = term,
               .electrodes = electrodes,
               .unknowns = known != NULL ? 1 : 1 + electrodes,
               .known = known,
               .spread = spread};
    const int status = fit_with(&fit, measurements);
    free(fit.slopes.values);
    free(fit.jacobian.values);
    free(fit.normal.values);
    free(fit.residual);
    return status;
}

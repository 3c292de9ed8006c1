/* Gauss-Newton in the logarithms of the conductivity and of each contact impedance.
 *
 * The data say little about a small contact impedance and nothing about that of an electrode that
 * carries no current, so the ratios ζ = impedance · conductivity / width have a log-normal prior.
 */
#include "problems/eit/background.h"

#include "base/median.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_UNKNOWNS = MOST_ELECTRODES + 1, MOST_STEPS = 40, MOST_HALVINGS = 8 };
static const double USUAL_RATIO = 0.01, RATIO_SPREAD = 1;   /* of the mean of log ζ */
static const double WIDE_SPREAD = 0.5, NARROW_SPREAD = 0.1; /* of each log ζ about that mean */
static const double POOR_CONTACT = 3;                       /* times the median ζ */
static const double BACKGROUND_SPREAD = 1; /* of its logarithm, about the first guess */
static const double LONGEST_STEP = 1, LEAST_GAIN = 0.01; /* the second in variances */

typedef struct {
    Term *term;
    MPI_Comm comm;
    int electrodes, unknowns; /* the conductivity, then the contacts unless they are known */
    const double *known;
    double spread[MOST_ELECTRODES];
    double variance; /* of the weighted misfit per measurement, which scales the prior */
    double start;    /* log conductivity */
    double at[MOST_UNKNOWNS];
    Dense slopes;   /* pairs × (1 + electrodes) */
    Dense jacobian; /* (rank + unknowns) × unknowns */
    Dense normal;
    double *residual; /* the misfit's, then the prior's */
} Fit;

/* Linear in log ζ: each one's distance from the mean, and the mean's from the usual. */
static void whiten_ratios(const Fit *fit, const double *log_ratios, double *rows) {
    double mean = 0, weights = 0;
    for (int e = 0; e < fit->electrodes; e++) {
        mean += log_ratios[e] / PetscSqr(fit->spread[e]);
        weights += 1 / PetscSqr(fit->spread[e]);
    }
    mean /= weights;
    for (int e = 0; e < fit->electrodes; e++)
        rows[e] = sqrt(fit->variance) * ((log_ratios[e] - mean) / fit->spread[e] +
                                         mean / (RATIO_SPREAD * sqrt(fit->electrodes)));
}

static double prior_value(Fit *fit, const double *at) {
    double log_ratios[MOST_ELECTRODES], *rows = fit->residual + fit->term->misfit->whitener.rows;
    for (int e = 0; e < fit->electrodes; e++)
        log_ratios[e] =
            at[0] + at[1 + e] - log(USUAL_RATIO * electrode_width(&fit->term->model, e));
    rows[0] = sqrt(fit->variance) * (at[0] - fit->start) / BACKGROUND_SPREAD;
    if (fit->known == NULL)
        whiten_ratios(fit, log_ratios, rows + 1);
    return 0.5 * dense_dot(rows, rows, fit->unknowns);
}

static int solve_at(Term *term, double background, const double *contact) {
    term->background = background;
    TRY(MPI_Bcast(&term->background, 1, MPI_DOUBLE, 0, term->model.mesh->space.comm));
    TRY(electrode_model_set_contact(&term->model, contact));
    return eit_term_solve_uniform(term, term->background);
}

static int evaluate(Fit *fit, const double *at, double *misfit) {
    Term *term = fit->term;
    double contact[MOST_ELECTRODES];
    for (int e = 0; e < fit->electrodes; e++)
        contact[e] = fit->known != NULL ? fit->known[e] : exp(at[1 + e]);
    TRY(solve_at(term, exp(at[0]), contact));
    *misfit = misfit_value(term->misfit, term->model.response, fit->residual);
    return 0;
}

/* With ζ fixed, the response is proportional to the conductivity or to its inverse. */
static double response_power(const Fit *fit) {
    return fit->term->model.protocol->drive == DRIVE_CURRENTS ? -1 : 1;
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
        whiten_ratios(fit, change, dense_at(fit->jacobian, whitener.rows + 1, j));
    }
    *dense_at(fit->jacobian, whitener.rows, 0) = sqrt(fit->variance) / BACKGROUND_SPREAD;
    return 0;
}

static int newton_step(Fit *fit, double *step, double *longest, double *gain) {
    const Dense column = dense_column(step, fit->unknowns);
    TRY(differentiate(fit));
    dense_multiply(1, turned(fit->jacobian), fit->jacobian, 0, fit->normal);
    dense_multiply(-1, turned(fit->jacobian), dense_column(fit->residual, fit->jacobian.rows), 0,
                   column);
    TRY(agree(fit->comm, dense_cholesky(fit->normal)));
    dense_whiten(fit->normal, column);
    *gain = 0.5 * dense_dot(step, step, fit->unknowns);
    dense_whiten(turned(fit->normal), column);
    TRY(MPI_Bcast(step, fit->unknowns, MPI_DOUBLE, 0, fit->comm));
    *longest = 0;
    for (int j = 0; j < fit->unknowns; j++)
        *longest = fmax(*longest, fabs(step[j]));
    return 0;
}

/* Ranks may round differently, so the first decides. */
static int decide(const Fit *fit, bool mine, bool *decision) {
    *decision = mine;
    return MPI_Bcast(decision, 1, MPI_C_BOOL, 0, fit->comm);
}

static int descend(Fit *fit, int64_t measurements) {
    double misfit, step[MOST_UNKNOWNS], trial[MOST_UNKNOWNS] = {0}, longest, gain;
    bool is_done, is_better;
    TRY(evaluate(fit, fit->at, &misfit));
    for (int count = 0; count < MOST_STEPS; count++) {
        fit->variance = fmax(1, 2 * misfit / (double)measurements);
        const double before = misfit + prior_value(fit, fit->at);
        TRY(newton_step(fit, step, &longest, &gain));
        TRY(decide(fit, gain < LEAST_GAIN * fit->variance, &is_done));
        if (is_done)
            return 0;
        for (int halvings = 0;; halvings++) {
            if (halvings == MOST_HALVINGS)
                return evaluate(fit, fit->at, &misfit);
            for (int j = 0; j < fit->unknowns; j++)
                trial[j] = fit->at[j] + ldexp(fmin(1, LONGEST_STEP / longest), -halvings) * step[j];
            TRY(evaluate(fit, trial, &misfit));
            TRY(decide(fit, misfit + prior_value(fit, trial) < before, &is_better));
            if (is_better)
                break;
        }
        memcpy(fit->at, trial, sizeof trial);
    }
    return 0;
}

static int allocate_matrices(Fit *fit) {
    const Dense whitener = fit->term->misfit->whitener;
    TRY(dense_create(whitener.columns, 1 + fit->electrodes, &fit->slopes));
    TRY(dense_create(whitener.rows + fit->unknowns, fit->unknowns, &fit->jacobian));
    TRY(dense_create(fit->unknowns, fit->unknowns, &fit->normal));
    ALLOCATE(fit->residual, fit->jacobian.rows);
    return 0;
}

static int choose_spreads(Fit *fit, bool are_alike) {
    double ratios[MOST_ELECTRODES], median;
    for (int e = 0; e < fit->electrodes; e++)
        ratios[e] = fit->term->model.contact[e] / electrode_width(&fit->term->model, e);
    TRY(median_magnitude(MPI_COMM_SELF, ratios, fit->electrodes, &median));
    for (int e = 0; e < fit->electrodes; e++)
        fit->spread[e] = !are_alike                          ? WIDE_SPREAD
                         : ratios[e] > POOR_CONTACT * median ? RATIO_SPREAD
                                                             : NARROW_SPREAD;
    return MPI_Bcast(fit->spread, fit->electrodes, MPI_DOUBLE, 0, fit->comm);
}

int eit_fit_background(Term *term, int64_t measurements, const double *known, bool are_alike) {
    const int electrodes = term->model.protocol->electrodes;
    Fit fit = {.term = term,
               .comm = term->model.mesh->space.comm,
               .electrodes = electrodes,
               .unknowns = known != NULL ? 1 : 1 + electrodes,
               .known = known,
               .start = log(term->background),
               .at = {log(term->background)}};
    for (int e = 0; e < electrodes; e++)
        fit.at[1 + e] = log(term->model.contact[e]);
    TRY(choose_spreads(&fit, are_alike));
    int status = agree(fit.comm, allocate_matrices(&fit));
    if (status == 0)
        status = descend(&fit, measurements);
    FREE_ALL(fit.slopes.values, fit.jacobian.values, fit.normal.values, fit.residual);
    return status;
}

int eit_guess_background(Term *term, double background) {
    double contact[MOST_ELECTRODES];
    for (int e = 0; e < term->model.protocol->electrodes; e++)
        contact[e] = USUAL_RATIO * electrode_width(&term->model, e) / background;
    return solve_at(term, background, contact);
}

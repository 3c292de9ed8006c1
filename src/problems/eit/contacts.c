/* A contact is measured by the ratio ζ = impedance · conductivity / width. The readings are nearly
 * linear in it, since it is a resistance in series with its electrode. */
#include "problems/eit/contacts.h"

#include "base/median.h"

#include <math.h>
#include <stdlib.h>

/* A fitted ζ may be out by its distance from the median, and this share of the median. More would
 * let it turn negative, and the image make up for that with a spike. */
static const double LEAST_DOUBT = 0.2;
static const double GOOD_CONTACT = 0.01; /* neither a change nor the shared doubt takes ζ lower */
/* An object beside an electrode seldom passes for a larger change of ζ. */
static const double PLAIN_CHANGE = 0.4;

typedef struct {
    Dense slopes;     /* of the response: pairs × electrodes */
    Dense effects;    /* of a unit of ζ on the residual: rank × electrodes */
    Dense normal;     /* electrodes × electrodes */
    Dense covariance; /* rank × rank */
    double ratio[MOST_ELECTRODES], doubt[MOST_ELECTRODES];
    double shared_doubt; /* of all together */
} Contacts;

static void scale_column(Dense matrix, int64_t column, double factor) {
    for (int64_t r = 0; r < matrix.rows; r++)
        *dense_at(matrix, r, column) *= factor;
}

static int doubt_all(Contacts *contacts) {
    double median;
    TRY(median_magnitude(MPI_COMM_SELF, contacts->ratio, contacts->effects.columns, &median));
    for (int e = 0; e < contacts->effects.columns; e++)
        contacts->doubt[e] = fabs(contacts->ratio[e] - median) + LEAST_DOUBT * median;
    contacts->shared_doubt = fmax(median - GOOD_CONTACT, 0);
    return 0;
}

static int find_effects(Term *term, const Misfit *misfit, Contacts *contacts) {
    ElectrodeModel *model = &term->model;
    TRY(response_contact_slopes(model, contacts->slopes));
    dense_multiply(1, misfit->whitener, contacts->slopes, 0, contacts->effects);
    for (int e = 0; e < contacts->effects.columns; e++) {
        contacts->ratio[e] = model->contact[e] * term->background / electrode_width(model, e);
        scale_column(contacts->effects, e, 1 / contacts->ratio[e]);
    }
    return 0;
}

/* Only a reading on an electrode while it drives tells of its contact. */
static bool is_watched(const EitData *data, int electrode) {
    for (int64_t i = 0; i < eit_data_size(data); i++)
        if (!isnan(data->value[i]) &&
            data->pattern[i / data->channels * data->electrodes + electrode] != 0 &&
            data->channel[i % data->channels * data->electrodes + electrode] != 0)
            return true;
    return false;
}

/* Lets the contacts explain all they can of the residual. Those that stand out take their new
 * values, and are doubted by as much as they changed. */
static int follow_changes(Term *term, const EitData *data, const Misfit *misfit,
                          Contacts *contacts) {
    ElectrodeModel *model = &term->model;
    const Dense effects = contacts->effects,
                changes = dense_column(contacts->doubt, effects.columns);
    double contact[MOST_ELECTRODES];
    bool any = false;
    for (int e = 0; e < effects.columns; e++)
        scale_column(effects, e, is_watched(data, e));
    misfit_value(misfit, model->response, term->residual);
    dense_multiply(1, turned(effects), effects, 0, contacts->normal);
    dense_multiply(-1, turned(effects), dense_column(term->residual, effects.rows), 0, changes);
    TRY(agree(model->mesh->space.comm, dense_cholesky_shifted(contacts->normal)));
    dense_solve(contacts->normal, changes);
    TRY(MPI_Bcast(changes.values, (int)changes.rows, MPI_DOUBLE, 0, model->mesh->space.comm));
    for (int e = 0; e < effects.columns; e++) {
        const double ratio = contacts->ratio[e];
        contacts->doubt[e] *= fabs(contacts->doubt[e]) > PLAIN_CHANGE;
        contact[e] =
            model->contact[e] * fmax(ratio + contacts->doubt[e], fmin(ratio, GOOD_CONTACT)) / ratio;
        any |= contacts->doubt[e] != 0;
    }
    if (!any)
        return 0;
    TRY(electrode_model_set_contact(model, contact));
    TRY(eit_term_solve_uniform(term, term->background));
    return find_effects(term, misfit, contacts);
}

static int overlook(Term *term, const EitData *data, bool has_reference, Contacts *contacts,
                    Misfit *misfit) {
    TRY(find_effects(term, misfit, contacts));
    TRY(has_reference ? follow_changes(term, data, misfit, contacts) : doubt_all(contacts));
    const Dense effects = contacts->effects, together = dense_column(term->residual, effects.rows);
    dense_zero(together);
    for (int e = 0; e < effects.columns; e++) {
        add_scaled(effects.rows, contacts->shared_doubt, dense_at(effects, 0, e), together.values);
        scale_column(effects, e, contacts->doubt[e]);
    }
    dense_multiply(1, effects, turned(effects), 0, contacts->covariance);
    dense_multiply(1, together, turned(together), 1, contacts->covariance);
    return agree(term->model.mesh->space.comm, misfit_overlook(misfit, contacts->covariance));
}

static int allocate_matrices(Dense whitener, int electrodes, Contacts *contacts) {
    TRY(dense_create(whitener.columns, electrodes, &contacts->slopes));
    TRY(dense_create(whitener.rows, electrodes, &contacts->effects));
    TRY(dense_create(electrodes, electrodes, &contacts->normal));
    return dense_create(whitener.rows, whitener.rows, &contacts->covariance);
}

int eit_overlook_contacts(Term *term, const EitData *data, bool has_reference, Misfit *misfit) {
    const Mesh *mesh = term->model.mesh;
    Contacts contacts = {0};
    int status =
        agree(mesh->space.comm, allocate_matrices(misfit->whitener, mesh->electrodes, &contacts));
    if (status == 0)
        status = overlook(term, data, has_reference, &contacts, misfit);
    FREE_ALL(contacts.slopes.values, contacts.effects.values, contacts.normal.values,
             contacts.covariance.values);
    return status;
}

#include "solver/reference.h"

#include "decomp/field.h"

/* With y = 0 if it is NULL. */
static int lagrangian_gap(const Reference *reference, const Iterate *iterate, Vec x, Vec y,
                          double *gap) {
    Variation forward, backward = {0};
    TRY(data_terms_at(iterate, x, gap));
    TRY(measure_variation(iterate->space, x, reference->y, iterate->dual_scratch, &forward));
    if (y != NULL)
        TRY(measure_variation(iterate->space, reference->x, y, iterate->dual_scratch, &backward));
    *gap += forward.pairing - backward.pairing - reference->value;
    return 0;
}

int reference_measure(Reference *reference, const Iterate *iterate, Vec x) {
    if (reference->x == NULL)
        return 0;
    TRY(lagrangian_gap(reference, iterate, x, iterate->y, &reference->relative_gap));
    reference->relative_gap /= reference->scale;
    return 0;
}

void reference_release(Reference *reference) {
    (void)VecDestroy(&reference->x);
    (void)VecDestroy(&reference->y);
}

int reference_set(Reference *reference, const Iterate *iterate, Vec x, Vec y, Vec start) {
    TRY(PetscObjectReference((PetscObject)x));
    TRY(PetscObjectReference((PetscObject)y));
    reference_release(reference);
    reference->x = x;
    reference->y = y;
    /* A saved iterate may be relaxed, and so a little outside its constraints. */
    TRY(clamp_field(x, iterate->problem.lower, iterate->problem.upper, x));
    TRY(project_balls(iterate->space, iterate->problem.alpha, y));
    TRY(data_terms_at(iterate, x, &reference->value));
    return lagrangian_gap(reference, iterate, start, NULL, &reference->scale);
}

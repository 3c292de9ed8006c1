/* E = ½ weight ‖x − target‖². Its context is its Structure. */
#include "problems/denoise/denoise.h"
#include "solver/pointwise.h"

#include <stdlib.h>

static int evaluate(void *context, Vec x, double *value, Vec gradient) {
    const Structure *term = context;
    if (value != NULL) {
        TRY(field_separation(x, term->target, value));
        *value *= 0.5 * term->target_weight * *value;
    }
    if (gradient == NULL)
        return 0;
    return VecAXPBYPCZ(gradient, term->target_weight, -term->target_weight, 0, x, term->target);
}

static int start_at_target(void *context, Vec x) {
    return VecCopy(((const Structure *)context)->target, x);
}

/* A coarse node stands for `volume` fine ones, and its target is their mean. */
static int coarsen(void *context, Transfer *transfer, PdmccProblem *coarse) {
    const Structure *term = context;
    const double volume = transfer_volume(transfer);
    TRY(denoising_create(volume * term->target_weight, coarse));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, term->target,
                                    coarse->structure->target));
    return VecScale(coarse->structure->target, 1 / volume);
}

int denoising_create(double weight, PdmccProblem *problem) {
    Structure *term;
    ALLOCATE(term, 1);
    *term = (Structure){.target_weight = weight,
                        .mean_curvature = weight,
                        .start = start_at_target,
                        .coarsen = coarsen,
                        .destroy_coarse = denoising_destroy};
    problem->context = term;
    problem->structure = term;
    problem->smooth = evaluate;
    problem->lipschitz = weight;
    return space_create_field(problem->space, FIELD_PRIMAL, &term->target);
}

void denoising_destroy(void *context) {
    Structure *term = context;
    if (term != NULL)
        (void)VecDestroy(&term->target);
    free(term);
}

/* E = ½ weight ‖x − target‖². */
#include "decomp/field.h"
#include "problems/denoise/denoise.h"

#include <stdlib.h>

typedef struct {
    Structure structure;
    Space *owned_space;
} Denoising;

static int evaluate(void *context, Vec x, double *value, Vec gradient) {
    const Structure *term = &((Denoising *)context)->structure;
    if (value != NULL) {
        TRY(field_separation(x, term->target, value));
        *value *= 0.5 * term->target_weight * *value;
    }
    if (gradient == NULL)
        return 0;
    return VecAXPBYPCZ(gradient, term->target_weight, -term->target_weight, 0, x, term->target);
}

static int start_at_target(void *context, Vec x) {
    return VecCopy(((Denoising *)context)->structure.target, x);
}

/* A coarse node stands for `volume` fine ones, and its target is their mean. */
static int coarsen(void *context, Transfer *transfer, PdmccProblem *coarse) {
    const Structure *term = &((Denoising *)context)->structure;
    const double volume = transfer_volume(transfer);
    TRY(denoising_create(volume * term->target_weight, coarse));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, term->target,
                                    coarse->structure->target));
    return VecScale(coarse->structure->target, 1 / volume);
}

int denoising_create(double weight, PdmccProblem *problem) {
    Denoising *denoising;
    ALLOCATE(denoising, 1);
    denoising->structure = (Structure){.target_weight = weight,

                                       .start = start_at_target,
                                       .coarsen = coarsen,
                                       .destroy_coarse = denoising_destroy};
    problem->context = denoising;
    problem->structure = &denoising->structure;
    problem->smooth = evaluate;
    problem->lipschitz = weight;
    return space_create_field(problem->space, FIELD_PRIMAL, &denoising->structure.target);
}

void denoising_adopt_space(PdmccProblem *problem) {
    ((Denoising *)problem->context)->owned_space = problem->space;
}

void denoising_destroy(void *context) {
    Denoising *denoising = context;
    if (denoising == NULL)
        return;
    (void)VecDestroy(&denoising->structure.target);
    pdmcc_space_destroy(denoising->owned_space);
    free(denoising);
}

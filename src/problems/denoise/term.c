/* E = ½ weight ‖x − target‖². */
#include "problems/denoise/denoise.h"

#include <stdlib.h>

typedef struct {
    DataTerm data;
    Space *owned_space;
} Denoising;

/* A coarse node stands for `volume` fine ones, and its target is their mean. */
static int coarsen(void *context, Transfer *transfer, PdmccProblem *coarse) {
    const DataTerm *term = context;
    const double volume = transfer_volume(transfer);
    TRY(denoising_create(volume * term->target_weight, coarse));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, term->target,
                                    coarse->structure->target));
    return VecScale(coarse->structure->target, 1 / volume);
}

int denoising_create(double weight, PdmccProblem *problem) {
    Denoising *denoising;
    ALLOCATE(denoising, 1);
    denoising->data = (DataTerm){
        .target_weight = weight, .coarsen = coarsen, .destroy_coarse = denoising_destroy};
    data_term_pose(&denoising->data, problem);
    problem->lipschitz = weight;
    return space_create_field(problem->space, FIELD_PRIMAL, &denoising->data.target);
}

void denoising_adopt_space(PdmccProblem *problem) {
    ((Denoising *)problem->context)->owned_space = problem->space;
}

void denoising_destroy(void *context) {
    Denoising *denoising = context;
    if (denoising == NULL)
        return;
    (void)VecDestroy(&denoising->data.target);
    pdmcc_space_destroy(denoising->owned_space);
    free(denoising);
}

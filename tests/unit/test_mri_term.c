/* The coarse levels of the MRI data term, loaded from simulated problem files. */
#include "base/options_parse.h"
#include "problems/modality.h"
#include "support/check.h"

#include <math.h>
#include <stdio.h>

extern const Modality mri_modality;

static const OptionSpec shared_options[] = {{"seed", TAKES_INDEX, "N", "1", ""}, {0}};

static int load_simulation(const char *size, const char *coils, Instance *instance) {
    const OptionSpec *const tables[] = {mri_modality.simulate_options, shared_options, NULL};
    Options *options = NULL;
    Store *store = NULL;
    char path[64];
    int ranks;
    TRY(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    snprintf(path, sizeof path, "mri-term-%d.h5", ranks);
    TRY(options_create(tables, &options));
    TRY(options_parse(options, 7,
                      (const char *[]){"--size", size, "--coils", coils, "--noise", "0.01", path}));
    TRY(store_create(PETSC_COMM_WORLD, path, &store));
    TRY(mri_modality.simulate(PETSC_COMM_WORLD, options, store));
    TRY(store_commit(store));
    store_close(store);
    *instance = (Instance){0};
    options_destroy(options);
    TRY(options_create((const OptionSpec *[]){mri_modality.options, NULL}, &options));
    TRY(options_parse(options, 1, (const char *[]){path}));
    TRY(mri_modality.load(PETSC_COMM_WORLD, options, instance));
    options_destroy(options);
    TRY(MPI_Barrier(PETSC_COMM_WORLD));
    (void)remove(path);
    return 0;
}

/* The coarse zero-filled image must be the fine one restricted, but for its finest detail. */
static int coarse_levels_show_the_same_image(void) {
    for (int coils = 1; coils <= 2; coils++) {
        Instance instance;
        Transfer *transfer;
        Vec fine_image, coarse_image, restricted;
        double size;
        TRY(load_simulation("91x86", coils == 1 ? "1" : "2", &instance));
        const PdmccProblem *fine = &instance.problem;
        TRY(fine->space->ops->coarsen(fine->space, STENCIL_STAGGERED, &transfer));
        PdmccProblem coarse = {.space = transfer->coarse, .alpha = 100};
        TRY(fine->structure->coarsen(fine->context, transfer, &coarse));
        TRY(space_create_field(fine->space, FIELD_PRIMAL, &fine_image));
        TRY(space_create_field(coarse.space, FIELD_PRIMAL, &coarse_image));
        TRY(VecDuplicate(coarse_image, &restricted));
        TRY(fine->structure->start(fine->context, fine_image));
        TRY(coarse.structure->start(coarse.context, coarse_image));
        TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, fine_image, restricted));
        TRY(VecNorm(coarse_image, NORM_2, &size));
        TRY(VecAXPY(coarse_image, -1 / transfer_volume(transfer), restricted));
        double error;
        TRY(VecNorm(coarse_image, NORM_2, &error));
        CHECK(error < 0.15 * size);
        CHECK_NEAR(coarse.lipschitz / fine->lipschitz / transfer_volume(transfer), 1, 0.35);
        TRY(VecDestroy(&fine_image));
        TRY(VecDestroy(&coarse_image));
        TRY(VecDestroy(&restricted));
        fine->structure->destroy_coarse(coarse.context);
        transfer->ops->destroy(transfer);
        instance.destroy(fine->context);
    }
    return 0;
}

int main(int argc, char **argv) {
    static const Case cases[] = {CASE(coarse_levels_show_the_same_image), {0}};
    return run_cases(argc, argv, cases);
}

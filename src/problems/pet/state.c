/* The dualised Poisson term in a checkpoint. */
#include "io/store/grid_field.h"
#include "problems/pet/poisson.h"

static const char *const GROUP = "/state/pet", *const CURVATURE = "/state/pet/curvature";

static int move_sinograms(Poisson *term, Store *store, bool writing) {
    const struct {
        const char *name;
        double *values;
    } arrays[] = {{"/state/pet/ratio", term->ratio},
                  {"/state/pet/ratio_before", term->ratio_before},
                  {"/state/pet/steps", term->steps}};
    const StoreBlock block = pet_scan_store_block(&term->scan);
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        TRY(writing ? store_write(store, arrays[i].name, &block, arrays[i].values)
                    : store_read(store, arrays[i].name, &block, arrays[i].values));
    return 0;
}

int pet_poisson_save(Poisson *term, Store *store) {
    if (term->balance == 0)
        return 0;
    TRY(store_set_number(store, GROUP, "balance", term->balance));
    TRY(store_set_number(store, GROUP, "sigma", term->sigma));
    TRY(move_sinograms(term, store, true));
    return grid_field_write(store, CURVATURE, term->scan.grid, FIELD_PRIMAL,
                            term->splitting.curvature);
}

int pet_poisson_restore(Poisson *term, Store *store) {
    if (!store_has(store, GROUP))
        return 0;
    if (!store_get_number(store, GROUP, "balance", &term->balance) ||
        !store_get_number(store, GROUP, "sigma", &term->sigma) ||
        !(term->balance > 0 && term->sigma > 0))
        return BAD_INPUT("the checkpoint's %s lacks a positive `balance` or `sigma`", GROUP);
    TRY(move_sinograms(term, store, false));
    return grid_field_read(store, CURVATURE, term->scan.grid, FIELD_PRIMAL,
                           term->splitting.curvature);
}

#include "io/store/placement.h"

int placement_write(Store *store, const char *dataset, const Placement *placement) {
    for (int key = 0; key < PLACEMENT_KEYS; key++) {
        double values[COORDINATES];
        const int count = placement_get(placement, key, values);
        if (count > 0)
            TRY(store_set_numbers(store, dataset, placement_keys[key], values, count));
    }
    return 0;
}

#include "decomp/inventory.h"

#include <assert.h>
#include <stdlib.h>

static void list_item(Inventory *inventory, bool needed, Item item) {
    assert(inventory->count < MOST_ITEMS);
    if (needed)
        inventory->item[inventory->count++] = item;
}

void list_field(Inventory *inventory, bool needed, const char *name, FieldKind kind, Vec *field) {
    list_item(inventory, needed, (Item){.name = name, .kind = kind, .field = field});
}

void list_samples(Inventory *inventory, bool needed, const char *name, double **samples) {
    list_item(inventory, needed, (Item){.name = name, .samples = samples});
}

void list_number(Inventory *inventory, const char *group, const char *name, double *number) {
    list_item(inventory, true, (Item){.name = name, .group = group, .number = number});
}

int inventory_allocate(const Inventory *inventory, const Space *space, int64_t samples) {
    return_freed_memory();
    for (const Item *item = inventory->item; item < inventory->item + inventory->count; item++) {
        if (item->field != NULL && *item->field == NULL)
            TRY(space_create_field(space, item->kind, item->field));
        if (item->samples != NULL && *item->samples == NULL) {
            *item->samples = allocate((size_t)samples, sizeof(double));
            TRY(agree(space->comm, *item->samples != NULL ? 0 : PDMCC_FAILURE));
        }
    }
    return 0;
}

void inventory_release(const Inventory *inventory) {
    for (const Item *item = inventory->item; item < inventory->item + inventory->count; item++) {
        if (item->field != NULL)
            (void)VecDestroy(item->field);
        if (item->samples != NULL) {
            free(*item->samples);
            *item->samples = NULL;
        }
    }
}

double inventory_bytes(const Inventory *inventory, int dimension, int components,
                       double samples_per_node) {
    double values = 0;
    for (const Item *item = inventory->item; item < inventory->item + inventory->count; item++) {
        if (item->field != NULL)
            values += components * (item->kind == FIELD_DUAL ? dimension : 1);
        if (item->samples != NULL)
            values += samples_per_node;
    }
    return sizeof(double) * values + inventory->other_bytes;
}

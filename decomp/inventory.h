/* What a part of the solver holds. Each part lists it once, and that list drives its allocation,
 * its release, its checkpoints and the estimate of a job's memory.
 *
 * An item with a name is saved under /state. Names are part of the file format: never change one,
 * and let zero stand for an item that an older file lacks. */
#ifndef PDMCC_DECOMP_INVENTORY_H
#define PDMCC_DECOMP_INVENTORY_H

#include "decomp/space.h"

enum { MOST_ITEMS = 96 };

typedef struct {
    const char *name; /* NULL for scratch */
    /* One of these three is set. */
    Vec *field;
    double **samples; /* one value for each of this rank's samples of the data */
    double *number;
    FieldKind kind;    /* of a field */
    const char *group; /* of a number, which is an attribute of /state/GROUP */
} Item;

typedef struct {
    int count;
    Item item[MOST_ITEMS];
    double other_bytes; /* for each node: what the parts allocate by themselves */
} Inventory;

/* Each of these does nothing unless `needed`. */
void list_field(Inventory *inventory, bool needed, const char *name, FieldKind kind, Vec *field);
void list_samples(Inventory *inventory, bool needed, const char *name, double **samples);
void list_number(Inventory *inventory, const char *group, const char *name, double *number);

/* Saves a member under its own name. */
#define LIST_SCALAR(inventory, owner, member)                                                      \
    list_number(inventory, "scalars", #member, &(owner)->member)

/* Collective. Makes, as zeros, the fields and sample arrays that do not exist yet. They seldom fit
 * the holes that earlier ones have left in the heap, so those first go back to the system. */
int inventory_allocate(const Inventory *inventory, const Space *space, int64_t samples);
void inventory_release(const Inventory *inventory);
/* For each node of a grid. */
double inventory_bytes(const Inventory *inventory, int dimension, int components,
                       double samples_per_node);

#endif

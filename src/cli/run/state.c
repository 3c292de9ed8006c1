/* A solve that is still in its coarse start has the state of the next level under /state/coarser,
 * and so on down to the level that was iterating. */
#include "cli/run/state.h"

#include "io/store/grid_field.h"
#include "io/store/mesh_field.h"
#include "solver/state.h"

#include <stdio.h>

enum { GROUP_BYTES = 320, NAME_BYTES = GROUP_BYTES + 128 };

typedef struct {
    Store *store;
    const Instance *instance;
    bool writing;
    PdmccSolver *solver;
    bool is_coarse;
    char group[GROUP_BYTES];
} Level;

int instance_write_field(const Instance *instance, Store *store, const char *name, FieldKind kind,
                         Vec field) {
    if (instance->grid != NULL)
        return grid_field_write(store, name, instance->grid, kind, field);
    return instance->write_field(instance->problem.context, store, name, kind, field);
}

int instance_read_field(const Instance *instance, Store *store, const char *name, FieldKind kind,
                        Vec field) {
    if (instance->grid != NULL)
        return grid_field_read(store, name, instance->grid, kind, field);
    return instance->read_field(instance->problem.context, store, name, kind, field);
}

static int move_field(const Level *level, const char *name, FieldKind kind, Vec field) {
    Space *space = solver_problem(level->solver)->space;
    if (!level->is_coarse)
        return (level->writing ? instance_write_field : instance_read_field)(
            level->instance, level->store, name, kind, field);
    if (space->is_grid)
        return (level->writing ? grid_field_write : grid_field_read)(level->store, name,
                                                                     grid_of(space), kind, field);
    return (level->writing ? mesh_field_write : mesh_field_read)(level->store, name, mesh_of(space),
                                                                 kind, field);
}

/* Reading passes over what the file lacks. */
static int move_item(const Level *level, const Item *item) {
    Store *store = level->store;
    char name[NAME_BYTES];
    StoreBlock block;
    snprintf(name, sizeof name, "%s/%s", level->group,
             item->number != NULL ? item->group : item->name);
    if (item->number != NULL && level->writing)
        return store_set_number(store, name, item->name, *item->number);
    if (item->number != NULL)
        store_get_number(store, name, item->name, item->number);
    if (item->number != NULL || (!level->writing && !store_has(store, name)))
        return 0;
    if (item->field != NULL)
        return move_field(level, name, item->kind, *item->field);
    TRY(level->instance->sample_block(solver_problem(level->solver)->context, &block));
    return level->writing ? store_write(store, name, &block, *item->samples)
                          : store_read(store, name, &block, *item->samples);
}

static int move_level(const Level *level) {
    Level coarser = *level;
    snprintf(coarser.group, GROUP_BYTES, "%.300s/coarser", level->group);
    if (!level->writing && store_has(level->store, coarser.group))
        TRY(solver_reopen_start(level->solver));
    Inventory state;
    TRY(solver_state(level->solver, &state));
    for (int i = 0; i < state.count; i++)
        if (state.item[i].name != NULL)
            TRY(move_item(level, &state.item[i]));
    if (!level->writing)
        TRY(solver_restored(level->solver));
    coarser.solver = solver_coarser(level->solver);
    coarser.is_coarse = true;
    return coarser.solver != NULL ? move_level(&coarser) : 0;
}

int state_write(Store *store, const Run *run) {
    return move_level(&(Level){store, &run->instance, true, run->solver, .group = "/state"});
}

int state_read(Store *store, Run *run) {
    StoreBlock dual;
    TRY(store_describe(store, "/state/y", &dual)); /* it is in every version */
    TRY(move_level(&(Level){store, &run->instance, false, run->solver, .group = "/state"}));
    return history_read(store, &run->history);
}

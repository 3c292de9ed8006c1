#include "decomp/grid/rows.h"

const bool *grid_wrap(const Grid *grid) {
    static const bool wrap[2][AXES] = {{false, false, false}, {true, true, true}};
    return wrap[grid->spec.periodic];
}

int exchange_dual(const Grid *grid, const double *y) {
    const int slowest = grid->space.nodes > 0 ? AXES - grid->spec.dimension : AXES;
    for (int axis = slowest; axis < AXES; axis++) {
        if (halo_is_open(grid, axis, ABOVE, grid->spec.periodic))
            halo_pack(grid, axis, ABOVE, y + plane_offset(grid, axis));
        TRY(halo_begin(grid, axis, BELOW, grid->spec.periodic));
    }
    for (int axis = slowest; axis < AXES; axis++)
        TRY(halo_end(grid, axis, BELOW));
    return 0;
}

int exchange_primal(const Grid *grid, Side from, const bool wrap[AXES], const double *x) {
    const int slowest = grid->space.nodes > 0 ? AXES - grid->spec.dimension : AXES;
    const Side to = from == BELOW ? ABOVE : BELOW;
    for (int axis = slowest; axis < AXES; axis++) {
        if (halo_is_open(grid, axis, to, wrap[axis]))
            halo_pack(grid, axis, to, x);
        TRY(halo_begin(grid, axis, from, wrap[axis]));
    }
    for (int axis = slowest; axis < AXES; axis++)
        TRY(halo_end(grid, axis, from));
    return 0;
}

/* A row's place along z and y, and the doubles from it to the next row along each. */
typedef struct {
    int64_t index[AXIS_X], stride[AXIS_X];
} RowPlace;

static RowPlace place_of(const Grid *grid, int64_t row) {
    const int64_t rows = grid->box.count[AXIS_Y], length = row_length(grid);
    return (RowPlace){{row / rows, row % rows}, {rows * length, length}};
}

static bool is_at_face(const Grid *grid, const RowPlace *place, int axis, Side side) {
    return place->index[axis] == (side == BELOW ? 0 : grid->box.count[axis] - 1);
}

static const double *ghost_row(const Grid *grid, const RowPlace *place, int axis, Side side) {
    const int64_t across = place->index[axis == AXIS_Z ? AXIS_Y : AXIS_Z];
    return grid->halo->ghost[axis][side] + across * row_length(grid);
}

/* Cuts doubles `first` to `end` out of a whole row's stencil. The caller sets other[AXIS_X]. */
static Run *add_run(const Grid *grid, const Run *whole, int64_t first, int64_t end, Runs *runs) {
    Run *run = &runs->run[runs->count++];
    *run = *whole;
    run->first = first;
    run->length = end - first;
    run->here[AXIS_X] += first;
    for (int axis = AXES - grid->spec.dimension; axis < AXIS_X; axis++) {
        run->here[axis] += first;
        run->other[axis] += first;
    }
    return run;
}

Runs adjoint_runs(const Grid *grid, const double *y, int64_t row) {
    const RowPlace place = place_of(grid, row);
    const int64_t length = row_length(grid), node = grid->spec.components;
    const bool wrap = grid->spec.periodic;
    Run whole = {0};
    for (int axis = AXES - grid->spec.dimension; axis < AXES; axis++) {
        whole.here[axis] = y + plane_offset(grid, axis) + row * length;
        whole.weight[axis] = whole.own_weight[axis] = grid->weight[axis];
        if (axis == AXIS_X)
            break;
        whole.other[axis] = is_at_face(grid, &place, axis, BELOW)
                                ? ghost_row(grid, &place, axis, BELOW)
                                : whole.here[axis] - place.stride[axis];
        if (is_at_face(grid, &place, axis, ABOVE) && !halo_is_open(grid, axis, ABOVE, wrap))
            whole.own_weight[axis] = 0;
    }
    Runs runs;
    runs.count = 0;
    Run *last = add_run(grid, &whole, 0, node, &runs);
    last->other[AXIS_X] = grid->halo->ghost[AXIS_X][BELOW] + row * node;
    const int64_t cuts[] = {node, length - node, length};
    for (int i = 0; i < 2; i++) {
        if (cuts[i] < node || cuts[i] >= cuts[i + 1])
            continue;
        last = add_run(grid, &whole, cuts[i], cuts[i + 1], &runs);
        last->other[AXIS_X] = last->here[AXIS_X] - node;
    }
    if (!halo_is_open(grid, AXIS_X, ABOVE, wrap))
        last->own_weight[AXIS_X] = 0;
    return runs;
}

Runs neighbour_runs(const Grid *grid, Side side, const bool wrap[AXES], int64_t row,
                    const double *here, const double *next_y, const double *next_z) {
    const RowPlace place = place_of(grid, row);
    const int64_t length = row_length(grid), node = grid->spec.components;
    Run whole = {.here = {here, here, here}, .other = {next_z, next_y}};
    whole.weight[AXIS_X] = grid->weight[AXIS_X];
    for (int axis = AXES - grid->spec.dimension; axis < AXIS_X; axis++) {
        const bool at_face = is_at_face(grid, &place, axis, side);
        const bool open = !at_face || halo_is_open(grid, axis, side, wrap[axis]);
        whole.weight[axis] = open ? grid->weight[axis] : 0;
        if (at_face)
            whole.other[axis] = open ? ghost_row(grid, &place, axis, side) : here;
    }
    Runs runs;
    runs.count = 0;
    const int64_t inner = side == BELOW ? node : 0, edge = side == BELOW ? 0 : length - node;
    Run *run = add_run(grid, &whole, inner, inner + length - node, &runs);
    run->other[AXIS_X] = side == BELOW ? here : here + node;
    run = add_run(grid, &whole, edge, edge + node, &runs);
    const bool open = halo_is_open(grid, AXIS_X, side, wrap[AXIS_X]);
    run->other[AXIS_X] = open ? grid->halo->ghost[AXIS_X][side] + row * node : here + edge;
    run->weight[AXIS_X] *= open;
    return runs;
}

Runs field_runs(const Grid *grid, Side side, const bool wrap[AXES], const double *x, int64_t row) {
    const RowPlace place = place_of(grid, row);
    const double *here = x + row * row_length(grid), *next[AXIS_X] = {here, here};
    for (int axis = 0; axis < AXIS_X; axis++)
        if (!is_at_face(grid, &place, axis, side))
            next[axis] += side == BELOW ? -place.stride[axis] : place.stride[axis];
    return neighbour_runs(grid, side, wrap, row, here, next[AXIS_Y], next[AXIS_Z]);
}

/* The reports of a solve: one dataset for each column. */
#include "cli/run/history.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { CELL_BYTES = 8, FIRST_CAPACITY = 1024 };

typedef struct {
    const char *name;
    StoreType type;
    size_t offset;
} Column;

static const Column columns[] = {
    {"/history/iteration", STORE_INTEGER, offsetof(PdmccInfo, iterations)},
    {"/history/seconds", STORE_REAL, offsetof(PdmccInfo, seconds)},
    {"/history/work", STORE_REAL, offsetof(PdmccInfo, work)},
    {"/history/objective", STORE_REAL, offsetof(PdmccInfo, objective)},
    {"/history/residual", STORE_REAL, offsetof(PdmccInfo, residual)},
    {"/history/corrections_tried", STORE_INTEGER, offsetof(PdmccInfo, corrections_tried)},
    {"/history/corrections_accepted", STORE_INTEGER, offsetof(PdmccInfo, corrections_accepted)},
    {"/history/relative_gap", STORE_REAL, offsetof(PdmccInfo, relative_gap)}, /* must be last */
};

enum { COLUMNS = sizeof columns / sizeof *columns };

static int make_room(History *history, int64_t count) {
    if (count <= history->capacity)
        return 0;
    const int64_t capacity = count < FIRST_CAPACITY ? FIRST_CAPACITY : 2 * count;
    PdmccInfo *rows;
    ALLOCATE(rows, capacity);
    if (history->count > 0)
        memcpy(rows, history->rows, history->count * sizeof *rows);
    free(history->rows);
    history->rows = rows;
    history->capacity = capacity;
    return 0;
}

int history_append(History *history, const PdmccInfo *info) {
    if (history->count > 0 && history->rows[history->count - 1].iterations == info->iterations)
        history->count--;
    TRY(make_room(history, history->count + 1));
    history->rows[history->count++] = *info;
    return 0;
}

void history_destroy(History *history) {
    free(history->rows);
    *history = (History){0};
}

static char *cell(const History *history, int64_t row, const Column *column) {
    return (char *)&history->rows[row] + column->offset;
}

int history_write(Store *store, const History *history, bool with_gap) {
    int rank;
    TRY(MPI_Comm_rank(store_comm(store), &rank));
    char(*cells)[CELL_BYTES];
    ALLOCATE(cells, history->count);
    int status = 0;
    for (int c = 0; c < COLUMNS - !with_gap && status == 0; c++) {
        for (int64_t row = 0; row < history->count; row++)
            memcpy(cells[row], cell(history, row, &columns[c]), CELL_BYTES);
        const StoreBlock block = {.type = columns[c].type,
                                  .rank = 1,
                                  .shape = {history->count},
                                  .count = {rank == 0 ? history->count : 0}};
        status = store_write(store, columns[c].name, &block, cells);
    }
    free(cells);
    return status;
}

int history_read(Store *store, History *history) {
    StoreBlock block;
    TRY(store_describe(store, columns[0].name, &block));
    block.rank = 1;
    TRY(make_room(history, block.shape[0]));
    history->count = block.shape[0];
    for (int64_t row = 0; row < history->count; row++)
        history->rows[row].relative_gap = NAN;
    char(*cells)[CELL_BYTES];
    ALLOCATE(cells, history->count);
    int status = 0;
    for (int c = 0; c < COLUMNS && status == 0; c++) {
        if (!store_has(store, columns[c].name))
            continue;
        block.type = columns[c].type;
        status = store_read(store, columns[c].name, &block, cells);
        for (int64_t row = 0; row < history->count; row++)
            memcpy(cell(history, row, &columns[c]), cells[row], CELL_BYTES);
    }
    free(cells);
    return status;
}

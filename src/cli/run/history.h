/* The reports of a solve, kept for /history. */
#ifndef PDMCC_CLI_RUN_HISTORY_H
#define PDMCC_CLI_RUN_HISTORY_H

#include "io/store/store.h"

/* Starts zeroed, and is the same on every rank. */
typedef struct {
    PdmccInfo *rows;
    int64_t count, capacity;
} History;

/* A second report of one iteration replaces the first. */
int history_append(History *history, const PdmccInfo *info);
void history_destroy(History *history);

/* Collective. */
int history_write(Store *store, const History *history, bool with_gap);
int history_read(Store *store, History *history);

#endif

/* The solve of a stack of slices. Its Run has no problem and no solver, but the totals of the
 * slices. Each slice is a Run of its own, on one group of ranks. All calls are collective. */
#ifndef PDMCC_CLI_STACK_STACK_H
#define PDMCC_CLI_STACK_STACK_H

#include "cli/run/run.h"

/* Sets run->stack, if the inputs are a stack. */
int stack_find(Run *run);
void stack_destroy(StackRun *stack);

/* The dry run, or the check that a slice fits the memory of its group. */
int stack_size(Run *run);
/* For a new solve `result` is NULL, and the default α is chosen. */
int stack_prepare(Run *run, const char *result);
/* Solves slices at the present α until all have ended or a pause is due, and sets run->info. */
int stack_advance(Run *run);
/* As result_write. */
int stack_write(Run *run, const char *path, bool alone);

#endif

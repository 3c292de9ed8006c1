/* What a solve prints: a banner, a table of progress and a summary. */
#ifndef PDMCC_CLI_RUN_PROGRESS_H
#define PDMCC_CLI_RUN_PROGRESS_H

#include "cli/run/run.h"

void print_banner(const Run *run);
/* Begins the table for the present α. */
void print_table_head(Run *run);
/* Prints run->info, unless the last row is too recent. */
void print_table_row(Run *run);
void print_slice_row(const Run *run, int64_t slice);
void print_summary(Run *run);

#endif

/* The size of a job, from the headers of its files. */
#ifndef PDMCC_CLI_RUN_SIZING_H
#define PDMCC_CLI_RUN_SIZING_H

#include "problems/modality.h"

enum { SIZE_TEXT_BYTES = 80 };

typedef struct {
    MPI_Comm comm;
    const Modality *modality;
    const Options *options;
    const PdmccSettings *settings;
    int64_t slices; /* of a stack, one of which `comm` carries; else 0 */
} SizedJob;

/* Collective. */
int print_dry_run(const SizedJob *job);
int refuse_what_cannot_fit(const SizedJob *job);

/* Writes "1.5 GB" and returns `text`. */
const char *bytes_text(double bytes, char text[SIZE_TEXT_BYTES]);

#endif

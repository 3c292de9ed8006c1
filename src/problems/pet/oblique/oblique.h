/* Fully 3D PET: sinograms with oblique segments, list mode, and tables of lines. These are the
 * parts of the Modality that serve such inputs. Functions that return a status are collective. */
#ifndef PDMCC_PET_OBLIQUE_OBLIQUE_H
#define PDMCC_PET_OBLIQUE_OBLIQUE_H

#include "problems/modality.h"

/* The ends of the lines if `spec` is a table, else NULL. */
int oblique_open_table(MPI_Comm comm, const char *spec, Array **ends);
bool is_oblique(const Options *options, const Array *input);
/* Refuses options that mean nothing for this kind of input. */
int oblique_check_options(const Options *options, const Array *input);

int oblique_outline(MPI_Comm comm, const Options *options, Array *input, int ranks,
                    Outline *outline);
/* α arrives as 0 unless it is given. */
int oblique_load(MPI_Comm comm, const Options *options, Array *input, Instance *instance);
int oblique_simulate(MPI_Comm comm, const Options *options, Store *store);

#endif

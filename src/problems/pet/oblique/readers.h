/* The three kinds of 3D input. Each `read` gives a model that has begun its projector and samples.
 * Functions that return a status are collective. */
#ifndef PDMCC_PET_OBLIQUE_READERS_H
#define PDMCC_PET_OBLIQUE_READERS_H

#include "problems/pet/oblique/model.h"

/* sinogram.c. */
int sinogram_read(const Inputs *inputs, Model *model);

/* list.c. A list with few prompts in its time window beside its bins is read as rows, and any
 * other into the sinogram. */
int list_count_prompts(const Inputs *inputs, const Segments *segments, int64_t *prompts);
bool list_is_sparse(const Segments *segments, int64_t prompts);
int list_read(const Inputs *inputs, Model *model);

/* table.c. The first sets the model's geometry and length. */
int table_read_geometry(const Inputs *inputs, Model *model);
int table_read(const Inputs *inputs, Model *model);

#endif

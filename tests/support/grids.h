/* Grids and fields for tests. */
#ifndef PDMCC_TESTS_GRIDS_H
#define PDMCC_TESTS_GRIDS_H

#include "decomp/grid/grid.h"

/* Runs `test` on grids of every dimension, component count and boundary, with odd, even, prime
 * and unit sizes, and with more ranks than rows. */
int for_each_grid(int (*test)(Grid *grid));

/* A new field of seeded normal values that do not depend on the rank count. */
int create_random_field(const Grid *grid, FieldKind kind, uint64_t seed, Vec *field);
/* That field's value at a point, which wraps; `plane` is 0 for a primal field. */
double random_field_at(const Grid *grid, uint64_t seed, int plane, const int64_t point[AXES],
                       int component);
/* The global point of one of this rank's nodes. */
void point_of_node(const Grid *grid, int64_t node, int64_t point[AXES]);

/* The largest difference between two fields. */
double field_distance(Vec a, Vec b);

#endif

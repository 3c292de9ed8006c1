/* Counter-based random numbers: a draw depends on (seed, stream, index) alone, so simulated data
 * are the same on any number of ranks. Use one stream per purpose and global indices. */
#ifndef PDMCC_BASE_RANDOM_H
#define PDMCC_BASE_RANDOM_H

#include <stdint.h>

/* In (0, 1). */
double random_uniform(uint64_t seed, uint64_t stream, uint64_t index);
/* Mean 0, variance 1. */
double random_normal(uint64_t seed, uint64_t stream, uint64_t index);

#endif

/* Sorting samples by integer keys, in linear time. */
#ifndef PDMCC_DECOMP_NUFFT_ORDER_H
#define PDMCC_DECOMP_NUFFT_ORDER_H

#include "base/error.h"

/* Fills `order` with the numbers below `count`, by rising key. Equal keys keep their order. */
int order_by_keys(int64_t count, const uint32_t *keys, int32_t *order);

#endif

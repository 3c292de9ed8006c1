#include "decomp/nufft/order.h"

#include <stdlib.h>

enum { DIGIT_BITS = 11, DIGITS = 1 << DIGIT_BITS };

/* A counting sort by one digit. Without `from`, the numbers come in their own order. */
static void sort_digit(int64_t count, const uint32_t *keys, int shift, const int32_t *from,
                       int32_t *to) {
    int32_t next[DIGITS + 1] = {0};
    for (int64_t i = 0; i < count; i++)
        next[(keys[i] >> shift) % DIGITS + 1]++;
    for (int digit = 1; digit < DIGITS; digit++)
        next[digit] += next[digit - 1];
    for (int32_t i = 0; i < count; i++) {
        const int32_t number = from != NULL ? from[i] : i;
        to[next[(keys[number] >> shift) % DIGITS]++] = number;
    }
}

int order_by_keys(int64_t count, const uint32_t *keys, int32_t *order) {
    int32_t *spare;
    ALLOCATE(spare, count);
    sort_digit(count, keys, 0, NULL, order);
    sort_digit(count, keys, DIGIT_BITS, order, spare);
    sort_digit(count, keys, 2 * DIGIT_BITS, spare, order);
    free(spare);
    return 0;
}

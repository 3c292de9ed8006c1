#include "base/random.h"

#include <math.h>

/* The SplitMix64 finaliser, a bijection that spreads each input bit over the word. */
static uint64_t scramble(uint64_t word) {
    word += 0x9e3779b97f4a7c15U;
    word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9U;
    word = (word ^ (word >> 27)) * 0x94d049bb133111ebU;
    return word ^ (word >> 31);
}

double random_uniform(uint64_t seed, uint64_t stream, uint64_t index) {
    const uint64_t bits = scramble(scramble(scramble(seed) ^ stream) ^ index);
    return ((double)(bits >> 12) + 0.5) * 0x1p-52;
}

double random_normal(uint64_t seed, uint64_t stream, uint64_t index) {
    const double radius = sqrt(-2 * log(random_uniform(seed, stream, 2 * index)));
    return radius * cos(2 * M_PI * random_uniform(seed, stream, 2 * index + 1));
}

/* A portable binary that still uses the machine's vector instructions: a VECTORISED function is
 * compiled once per instruction set and the loader picks one. Its helpers must be INLINE. Make it
 * static, with a name that is unique in the program: Clang 14 exports its resolver. */
#ifndef PDMCC_BASE_SIMD_H
#define PDMCC_BASE_SIMD_H

#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__AVX2__) &&                             \
    !defined(__SANITIZE_ADDRESS__)
#if defined(__clang__) || __GNUC__ < 12
#define PER_INSTRUCTION_SET __attribute__((target_clones("avx2", "default")))
#else
#define PER_INSTRUCTION_SET __attribute__((target_clones("arch=x86-64-v3", "default")))
#endif
#else
#define PER_INSTRUCTION_SET
#endif

/* GCC's jump threading can turn two selects in a row, such as a clamp, into branches that then keep
 * the loop scalar. Before version 12 this attribute would drop the command line's options. */
#if !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED PER_INSTRUCTION_SET __attribute__((optimize("no-thread-jumps")))
#else
#define VECTORISED PER_INSTRUCTION_SET
#endif

#define INLINE static inline __attribute__((always_inline))

/* Unlike fmin and fmax, these are one instruction each. They keep a NaN in `a`. */
INLINE double smaller(double a, double b) {
    return b < a ? b : a;
}

INLINE double larger(double a, double b) {
    return b > a ? b : a;
}

INLINE void add_scaled(int64_t length, double weight, const double *in, double *out) {
#pragma omp simd
    for (int64_t i = 0; i < length; i++)
        out[i] += weight * in[i];
}

#endif

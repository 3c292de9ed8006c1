/* With the line as p rows x_a of m values, and θ = 2πak/p, row k of the output is
 *
 *     (x_0 + Σ_a cos θ (x_a + x_{p−a}) ∓ i Σ_a sin θ (x_a − x_{p−a})) ⊙ twiddles,
 *
 * summed over 0 < a < p/2. Row p − k has the same two sums, and both are real matrix products. */
#include "decomp/fft/prime.h"

#include <stdlib.h>

/* A block of the products fills eight vector registers: this many doubles of two rows of each. */
enum { LANES = 8, ROWS = 2 };

struct PrimeStage {
    int64_t prime, cofactor;
    int64_t half, rows, width; /* (p + 1)/2; that, and 2m, rounded up to whole blocks */
    Complex *turns;            /* exp(iθ), by k and a */
    Complex *twiddles[2];
    double *sums, *differences, *even, *odd; /* the products' inputs and outputs */
};

int prime_stage_create(int64_t prime, int64_t cofactor, PrimeStage **created) {
    ALLOCATE(*created, 1);
    PrimeStage *stage = *created;
    const int64_t half = (prime + 1) / 2, length = prime * cofactor;
    *stage = (PrimeStage){.prime = prime,
                          .cofactor = cofactor,
                          .half = half,
                          .rows = (half + ROWS - 1) / ROWS * ROWS,
                          .width = (2 * cofactor + LANES - 1) / LANES * LANES};
    const int64_t matrix = stage->rows * stage->width;
    ALLOCATE(stage->turns, stage->rows * half);
    ALLOCATE(stage->twiddles[DFT_FORWARD], length);
    ALLOCATE(stage->twiddles[DFT_BACKWARD], length);
    ALLOCATE(stage->sums, 4 * matrix);
    stage->differences = stage->sums + matrix;
    stage->even = stage->differences + matrix;
    stage->odd = stage->even + matrix;
    for (int64_t i = 0; i < stage->rows * half; i++)
        stage->turns[i] = complex_turn((double)(i / half * (i % half) % prime) / (double)prime);
    for (int64_t i = 0; i < length; i++) {
        const int64_t phase = i / cofactor * (i % cofactor);
        stage->twiddles[DFT_FORWARD][i] = complex_turn(-(double)phase / (double)length);
        stage->twiddles[DFT_BACKWARD][i] = complex_turn((double)phase / (double)length);
    }
    return 0;
}

void prime_stage_destroy(PrimeStage *stage) {
    if (stage == NULL)
        return;
    free(stage->turns);
    free(stage->twiddles[DFT_FORWARD]);
    free(stage->twiddles[DFT_BACKWARD]);
    free(stage->sums);
    free(stage);
}

INLINE void fold_rows(const PrimeStage *stage, const double *in) {
    const int64_t count = 2 * stage->cofactor;
    for (int64_t i = 0; i < count; i++)
        stage->sums[i] = in[i];
    for (int64_t a = 1; a < stage->half; a++) {
        const double *row = in + a * count, *opposite = in + (stage->prime - a) * count;
        double *sums = stage->sums + a * stage->width;
        double *differences = stage->differences + a * stage->width;
#pragma omp simd
        for (int64_t i = 0; i < count; i++) {
            sums[i] = row[i] + opposite[i];
            differences[i] = row[i] - opposite[i];
        }
    }
}

typedef double Quad __attribute__((vector_size(4 * sizeof(double)), may_alias));

INLINE void multiply_block(const PrimeStage *stage, int64_t k, int64_t first) {
    Quad even[ROWS][LANES / 4] = {0}, odd[ROWS][LANES / 4] = {0};
    for (int64_t a = 0; a < stage->half; a++) {
        const Quad *sums = (const Quad *)(stage->sums + a * stage->width + first);
        const Quad *differences = (const Quad *)(stage->differences + a * stage->width + first);
#pragma GCC unroll 4
        for (int i = 0; i < ROWS * LANES / 4; i++) {
            const Complex turn = stage->turns[(k + i % ROWS) * stage->half + a];
            even[i % ROWS][i / ROWS] += turn.re * sums[i / ROWS];
            odd[i % ROWS][i / ROWS] += turn.im * differences[i / ROWS];
        }
    }
#pragma GCC unroll 4
    for (int i = 0; i < ROWS * LANES / 4; i++) {
        const int64_t start = (k + i % ROWS) * stage->width + first;
        ((Quad *)(stage->even + start))[i / ROWS] = even[i % ROWS][i / ROWS];
        ((Quad *)(stage->odd + start))[i / ROWS] = odd[i % ROWS][i / ROWS];
    }
}

VECTORISED static void run_stage(const PrimeStage *stage, Direction direction, const Complex *in,
                                 Complex *restrict out) {
    const int64_t count = stage->cofactor;
    fold_rows(stage, (const double *)in);
    for (int64_t k = 0; k < stage->rows; k += ROWS)
        for (int64_t first = 0; first < stage->width; first += LANES)
            multiply_block(stage, k, first);
    for (int64_t k = 0; k < stage->prime; k++) {
        const int64_t start = (k < stage->half ? k : stage->prime - k) * stage->width;
        const double *even = stage->even + start, *odd = stage->odd + start;
        const double sign = (k < stage->half) == (direction == DFT_FORWARD) ? 1 : -1;
        for (int64_t i = 0; i < count; i++)
            out[k * count + i] =
                (Complex){even[2 * i] + sign * odd[2 * i + 1], even[2 * i + 1] - sign * odd[2 * i]};
    }
    const Complex *twiddles = stage->twiddles[direction];
    for (int64_t i = 0; i < stage->prime * count; i++)
        out[i] = complex_product(twiddles[i], out[i]);
}

void prime_stage_run(const PrimeStage *stage, Direction direction, const Complex *in,
                     Complex *out) {
    run_stage(stage, direction, in, out);
}

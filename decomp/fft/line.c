/* Lines go to FFTW as they are, unless their length has large prime factors, for which it has no
 * vector code. One moderate factor is split off; otherwise the line goes by Bluestein's identity,
 * with the chirp c_j = exp(−πi j²/n):
 *
 *     X_k = c_k Σ_j (c_j x_j) conj(c_{k−j}),
 *
 * a convolution that may be taken at any convenient length. */
#include "decomp/fft/line.h"
#include "decomp/fft/prime.h"
#include "decomp/fft/wisdom.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* Bluestein's detour pays once the prime factors that FFTW has no code for add up to this. */
enum { LARGEST_FAST_PRIME = 13, BLUESTEIN_FACTOR_SUM = 40 };

/* A prime stage costs as much a point as its prime, and needs rows that fill a vector. */
enum { LARGEST_STAGE_PRIME = 79, SHORTEST_STAGE_ROW = 2 };

struct Dft {
    PrimeStage *stage; /* or NULL */
    int64_t length, planned_length;
    fftw_plan plan[2];
    Complex *line[2];          /* of the planned length */
    Complex *chirp, *response; /* NULL without Bluestein */
};

static int64_t slow_factor_sum(int64_t length) {
    int64_t sum = 0;
    for (int64_t factor = 2; factor <= length; factor++)
        for (; length % factor == 0; length /= factor)
            sum += factor > LARGEST_FAST_PRIME ? factor : 0;
    return sum;
}

/* The factor to split off, or 1. */
static int64_t stage_prime(int64_t length) {
    int64_t largest = 1, rest = length;
    for (int64_t factor = 2; factor <= LARGEST_STAGE_PRIME; factor++)
        for (; rest % factor == 0; rest /= factor)
            largest = factor;
    const bool pays = largest > LARGEST_FAST_PRIME && length / largest >= SHORTEST_STAGE_ROW &&
                      slow_factor_sum(length / largest) < BLUESTEIN_FACTOR_SUM;
    return pays ? largest : 1;
}

static int64_t padded_length(int64_t length) {
    for (int64_t power = 1;; power *= 2)
        for (int64_t multiple = 4; multiple <= 6; multiple++)
            if (multiple * power >= 2 * length - 1)
                return multiple * power;
}

int64_t convolution_length(int64_t length) {
    return slow_factor_sum(length) > 0 ? padded_length(length) : length;
}

static void execute(const Dft *dft, Direction direction, Complex *in, Complex *out) {
    fftw_execute_dft(dft->plan[direction], (fftw_complex *)in, (fftw_complex *)out);
}

static void make_chirp(Dft *dft) {
    const int64_t length = dft->length, padded = dft->planned_length;
    Complex *kernel = memset(dft->line[0], 0, padded * sizeof *kernel);
    for (int64_t j = 0; j < length; j++) {
        dft->chirp[j] = complex_turn(-(double)(j * j % (2 * length)) / (double)(2 * length));
        kernel[j] = complex_inner(dft->chirp[j], (Complex){1 / (double)padded, 0});
        kernel[(padded - j) % padded] = kernel[j];
    }
    execute(dft, DFT_FORWARD, kernel, dft->response);
}

static int allocate_dft(int64_t length, Dft **created) {
    ALLOCATE(*created, 1);
    Dft *dft = *created;
    const int64_t prime = stage_prime(length);
    const bool detours = slow_factor_sum(length / prime) >= BLUESTEIN_FACTOR_SUM;
    dft->length = length;
    dft->planned_length = detours ? padded_length(length) : length;
    ALLOCATE(dft->line[0], dft->planned_length);
    ALLOCATE(dft->line[1], dft->planned_length);
    if (detours) {
        ALLOCATE(dft->chirp, length);
        ALLOCATE(dft->response, dft->planned_length);
    }
    return prime > 1 ? prime_stage_create(prime, length / prime, &dft->stage) : 0;
}

int dft_create(MPI_Comm comm, int64_t length, bool heavy, Dft **created) {
    if (length > INT_MAX / 3)
        return BAD_INPUT("an axis of %lld points is too long to transform", (long long)length);
    TRY(agree(comm, allocate_dft(length, created)));
    Dft *dft = *created;
    const int lines = (int)stage_prime(length);
    const Batch batch = {(int)dft->planned_length / lines, lines, (fftw_complex *)dft->line[0],
                         (fftw_complex *)dft->line[1]};
    TRY(plan_batch(comm, &batch, heavy, dft->plan));
    if (dft->chirp != NULL)
        make_chirp(dft);
    return 0;
}

void dft_destroy(Dft *dft) {
    if (dft == NULL)
        return;
    for (int i = 0; i < 2; i++) {
        if (dft->plan[i] != NULL)
            fftw_destroy_plan(dft->plan[i]);
        free(dft->line[i]);
    }
    prime_stage_destroy(dft->stage);
    free(dft->chirp);
    free(dft->response);
    free(dft);
}

/* out = factors ⊙ in, or conj(factors) ⊙ in. */
VECTORISED static void modulate(int64_t length, const Complex *factors, Direction direction,
                                const Complex *restrict in, Complex *restrict out) {
    if (direction == DFT_FORWARD)
        for (int64_t j = 0; j < length; j++)
            out[j] = complex_product(factors[j], in[j]);
    else
        for (int64_t j = 0; j < length; j++)
            out[j] = complex_inner(factors[j], in[j]);
}

void dft_run(const Dft *dft, Direction direction, Complex *in, Complex *out) {
    if (dft->stage != NULL) {
        prime_stage_run(dft->stage, direction, in, dft->line[0]);
        in = dft->line[0];
    }
    if (dft->chirp == NULL) {
        execute(dft, direction, in, out);
        return;
    }
    Complex *first = dft->line[0], *second = dft->line[1];
    modulate(dft->length, dft->chirp, direction, in, first);
    memset(first + dft->length, 0, (dft->planned_length - dft->length) * sizeof *first);
    execute(dft, DFT_FORWARD, first, second);
    modulate(dft->planned_length, dft->response, direction, second, first);
    execute(dft, DFT_BACKWARD, first, second);
    modulate(dft->length, dft->chirp, direction, second, out);
}

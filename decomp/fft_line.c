/* Lines go to FFTW as they are, unless their length has large prime factors, for which it has no
 * vector code. Those go by Bluestein's identity, with the chirp c_j = exp(−πi j²/n):
 *
 *     X_k = c_k Σ_j (c_j x_j) conj(c_{k−j}),
 *
 * a convolution that may be taken at any convenient length. */
#include "decomp/fft_line.h"
#include "decomp/fft_wisdom.h"

#include <stdlib.h>
#include <string.h>

/* Bluestein's detour pays once the prime factors that FFTW has no code for add up to this. */
enum { LARGEST_FAST_PRIME = 13, BLUESTEIN_FACTOR_SUM = 40 };

struct Dft {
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
    const bool detours = slow_factor_sum(length) >= BLUESTEIN_FACTOR_SUM;
    dft->length = length;
    dft->planned_length = detours ? padded_length(length) : length;
    ALLOCATE(dft->line[0], dft->planned_length);
    ALLOCATE(dft->line[1], dft->planned_length);
    if (detours) {
        ALLOCATE(dft->chirp, length);
        ALLOCATE(dft->response, dft->planned_length);
    }
    return 0;
}

int dft_create(MPI_Comm comm, int64_t length, bool heavy, Dft **created) {
    TRY(agree(comm, allocate_dft(length, created)));
    Dft *dft = *created;
    TRY(plan_line_pair(comm, dft->planned_length, heavy, (fftw_complex *)dft->line[0],
                       (fftw_complex *)dft->line[1], dft->plan));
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

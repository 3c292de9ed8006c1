/* FFTW takes a line unless `run.py fft` shows that we are quicker. Lines with a prime factor for
 * which it has no vector code go several at a time, in lanes. One with a large prime factor goes by
 * Bluestein's identity, with the chirp c_j = exp(−πi j²/n):
 *
 *     X_k = c_k Σ_j (c_j x_j) conj(c_{k−j}),
 *
 * a convolution that may be taken at any convenient length. */
#include "decomp/fft/line.h"
#include "decomp/fft/lanes.h"
#include "decomp/fft/wisdom.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* FFTW has vector code for the primes up to this. */
enum { LARGEST_FAST_PRIME = 13 };
/* On a short line with many odd factors, lanes match FFTW's best plan without the search for it. */
enum { LONGEST_SHORT_LINE = 512, LARGEST_SMALL_ODD_PART = 9 };

struct Dft {
    LaneDft *lanes; /* or NULL, and then the rest is used */
    int64_t length, planned_length;
    fftw_plan plan[2];
    Complex *line[2];          /* of the planned length */
    Complex *chirp, *response; /* NULL without Bluestein */
};

static int64_t largest_prime(int64_t length) {
    for (int64_t factor = 2; factor * factor <= length; factor++)
        while (length % factor == 0 && length > factor)
            length /= factor;
    return length;
}

static int64_t padded_length(int64_t length) {
    for (int64_t power = 1;; power *= 2)
        for (int64_t multiple = 4; multiple <= 6; multiple++)
            if (multiple * power >= 2 * length - 1)
                return multiple * power;
}

int64_t convolution_length(int64_t length) {
    return largest_prime(length) > LARGEST_FAST_PRIME ? padded_length(length) : length;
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
    const int64_t prime = largest_prime(length);
    const bool detours = prime > LARGEST_LANE_PRIME;
    const bool is_short_and_odd =
        length <= LONGEST_SHORT_LINE && length / (length & -length) > LARGEST_SMALL_ODD_PART;
    if (!detours && (prime > LARGEST_FAST_PRIME || is_short_and_odd))
        return lane_dft_create((int)length, &dft->lanes);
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
    if (length > INT_MAX / 3)
        return BAD_INPUT("an axis of %lld points is too long to transform", (long long)length);
    TRY(agree(comm, allocate_dft(length, created)));
    Dft *dft = *created;
    if (dft->lanes != NULL)
        return 0;
    const PlannedLine line = {(int)dft->planned_length, (fftw_complex *)dft->line[0],
                              (fftw_complex *)dft->line[1]};
    TRY(plan_line(comm, &line, heavy, dft->plan));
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
    lane_dft_destroy(dft->lanes);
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
    if (dft->lanes != NULL) {
        lane_dft_run(dft->lanes, direction, &(Lines){1, 1, {in}}, &(Lines){1, 1, {out}});
        return;
    }
    if (dft->chirp == NULL) {
        if (in == out)
            in = memcpy(dft->line[0], in, dft->length * sizeof *in);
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

int dft_lanes(const Dft *dft) {
    return dft->lanes != NULL ? LANES : 1;
}

void dft_run_lines(const Dft *dft, Direction direction, const Lines *in, const Lines *out) {
    if (dft->lanes != NULL)
        lane_dft_run(dft->lanes, direction, in, out);
    else
        dft_run(dft, direction, in->line[0], out->line[0]);
}

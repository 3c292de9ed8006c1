/* Good and Thomas: for a length N = Π N_g with coprime N_g, put value Σ n_g N/N_g mod N in place
 * (n_1, n_2, …) of an array. Its multidimensional transform has frequency k in place (k mod N_1,
 * k mod N_2, …). Each N_g is a prime's power, taken by decimation in frequency, in place. The
 * first stage reads the lines and the last writes them, which does the permutations. The backward
 * transform is the forward one with frequency k in the place of −k. */
#include "decomp/fft/lanes.h"

#include <stdlib.h>

enum { MOST_STAGES = 32, LARGEST_UNROLLED_RADIX = 7 };

typedef double Vector __attribute__((vector_size(LANES * sizeof(double))));
typedef double Pair __attribute__((vector_size(sizeof(Complex)), aligned(8), may_alias));

typedef struct {
    Vector re, im;
} Point;

typedef struct {
    int radix;
    int span;       /* between the points of a butterfly */
    int inner;      /* the product of the later N_g */
    int power;      /* this N_g */
    Complex *turns; /* of an odd radix: exp(2πi ak / radix), by k ≥ 0 and then a ≥ 1 */
} Stage;

struct LaneDft {
    int length, stages;
    Stage stage[MOST_STAGES];
    int32_t *source;    /* the index in a line that each place is read from */
    int32_t *target[2]; /* and written to, in each direction */
    Complex *roots;     /* exp(−2πi j / N) */
    Point *points;
};

static void add_stages(LaneDft *dft) {
    for (int prime = 2, rest = dft->length; rest > 1; prime++) {
        int power = 1;
        for (; rest % prime == 0; rest /= prime)
            power *= prime;
        for (int left = power; left > 1;) {
            const int radix = left % 4 == 0 ? 4 : prime;
            left /= radix;
            dft->stage[dft->stages++] = (Stage){radix, left * rest, rest, power, NULL};
        }
    }
}

static void fill_permutations(LaneDft *dft) {
    for (int i = 0; i < dft->length; i++) {
        int64_t source = 0, place = 0; /* of place i, and of frequency i */
        for (const Stage *stage = dft->stage; stage < dft->stage + dft->stages; stage++) {
            const int later = stage->span / stage->inner;
            const int earlier = stage->power / later / stage->radix;
            source += i / stage->span % stage->radix * later * (dft->length / stage->power);
            place += i / earlier % stage->radix * stage->span;
        }
        dft->source[i] = (int32_t)(source % dft->length);
        dft->target[DFT_FORWARD][place] = i;
        dft->target[DFT_BACKWARD][place] = (dft->length - i) % dft->length;
    }
}

static int fill_turns(Stage *stage) {
    const int half = stage->radix / 2, count = (half + 2) * half; /* a spare k completes a pair */
    ALLOCATE(stage->turns, count);
    for (int i = 0; i < count; i++)
        stage->turns[i] =
            complex_turn((double)(i / half * (i % half + 1) % stage->radix) / stage->radix);
    return 0;
}

int lane_dft_create(int length, LaneDft **created) {
    ALLOCATE(*created, 1);
    LaneDft *dft = *created;
    dft->length = length;
    ALLOCATE(dft->source, 3 * (size_t)length);
    dft->target[0] = dft->source + length;
    dft->target[1] = dft->target[0] + length;
    ALLOCATE(dft->roots, length);
    ALLOCATE(dft->points, length);
    for (int j = 0; j < length; j++)
        dft->roots[j] = complex_turn(-(double)j / length);
    add_stages(dft);
    fill_permutations(dft);
    for (int s = 0; s < dft->stages; s++)
        TRY(fill_turns(&dft->stage[s]));
    return 0;
}

void lane_dft_destroy(LaneDft *dft) {
    if (dft == NULL)
        return;
    for (int s = 0; s < dft->stages; s++)
        free(dft->stage[s].turns);
    FREE_ALL(dft->source, dft->roots, dft->points, dft);
}

/* One small transform, of the places first + a · span. It reads `in` and writes `out` where those
 * are given, and else the points. Output k is multiplied by roots[k · step], unless `step` is 0. */
typedef struct {
    Point *points;
    const Lines *in, *out;
    const int32_t *source, *target;
    const Complex *roots, *turns;
    int64_t first, span, step;
} Butterfly;

INLINE void get(const Butterfly *fly, int a, Point *value) {
    const int64_t place = fly->first + a * fly->span;
    if (fly->in == NULL) {
        value->re = fly->points[place].re;
        value->im = fly->points[place].im;
        return;
    }
    const int64_t at = fly->source[place] * fly->in->stride;
    Complex *const *line = fly->in->line;
    const Pair p = *(Pair *)(line[0] + at), q = *(Pair *)(line[1] + at);
    const Pair r = *(Pair *)(line[2] + at), s = *(Pair *)(line[3] + at);
    const Vector pr = {p[0], p[1], r[0], r[1]}, qs = {q[0], q[1], s[0], s[1]};
    value->re = (Vector){pr[0], qs[0], pr[2], qs[2]};
    value->im = (Vector){pr[1], qs[1], pr[3], qs[3]};
}

INLINE void put(const Butterfly *fly, int k, const Point *value) {
    const int64_t place = fly->first + k * fly->span;
    const Vector re = value->re, im = value->im;
    if (fly->out != NULL) {
        const int64_t at = fly->target[place] * fly->out->stride;
        const Vector pr = {re[0], im[0], re[2], im[2]}, qs = {re[1], im[1], re[3], im[3]};
        *(Pair *)(fly->out->line[0] + at) = (Pair){pr[0], pr[1]};
        *(Pair *)(fly->out->line[1] + at) = (Pair){qs[0], qs[1]};
        *(Pair *)(fly->out->line[2] + at) = (Pair){pr[2], pr[3]};
        *(Pair *)(fly->out->line[3] + at) = (Pair){qs[2], qs[3]};
    } else if (fly->step == 0 || k == 0) {
        fly->points[place].re = re;
        fly->points[place].im = im;
    } else {
        const Complex root = fly->roots[k * fly->step];
        fly->points[place].re = root.re * re - root.im * im;
        fly->points[place].im = root.re * im + root.im * re;
    }
}

/* Outputs k and `opposite` are even ∓ i odd. */
INLINE void put_pair(const Butterfly *fly, int k, int opposite, const Point *even,
                     const Point *odd) {
    put(fly, k, &(Point){even->re + odd->im, even->im - odd->re});
    put(fly, opposite, &(Point){even->re - odd->im, even->im + odd->re});
}

INLINE void fold(const Point *a, const Point *b, Point *sum, Point *difference) {
    sum->re = a->re + b->re;
    sum->im = a->im + b->im;
    difference->re = a->re - b->re;
    difference->im = a->im - b->im;
}

INLINE void fold_inputs(const Butterfly *fly, int a, int b, Point *sum, Point *difference) {
    Point x = {0}, y = {0};
    get(fly, a, &x);
    get(fly, b, &y);
    fold(&x, &y, sum, difference);
}

INLINE void even_butterfly(const Butterfly *fly, int radix) {
    Point sum[2], difference[2], first, middle;
    if (radix == 4) {
        fold_inputs(fly, 0, 2, &sum[0], &difference[0]);
        fold_inputs(fly, 1, 3, &sum[1], &difference[1]);
        fold(&sum[0], &sum[1], &first, &middle);
        put_pair(fly, 1, 3, &difference[0], &difference[1]);
    } else {
        fold_inputs(fly, 0, 1, &first, &middle);
    }
    put(fly, 0, &first);
    put(fly, radix / 2, &middle);
}

/* With θ = 2πak/p, outputs k and p − k are x_0 + Σ cos θ (x_a + x_{p−a}) ∓ i Σ sin θ (x_a −
 * x_{p−a}) over 0 < a < p/2. These are the `count` pairs from k on; two of them keep the
 * multipliers busy. */
INLINE void odd_outputs(const Butterfly *fly, int radix, int k, int count, const Point *sums,
                        const Point *differences) {
    const int half = radix / 2;
    Point even[2], odd[2];
#pragma GCC unroll 2
    for (int i = 0; i < count; i++) {
        const double sine = fly->turns[(k + i) * half].im, cosine = fly->turns[(k + i) * half].re;
        even[i] = (Point){sums[0].re + cosine * sums[1].re, sums[0].im + cosine * sums[1].im};
        odd[i] = (Point){sine * differences[1].re, sine * differences[1].im};
    }
#pragma GCC unroll 2
    for (int a = 2; a <= half; a++) {
#pragma GCC unroll 2
        for (int i = 0; i < count; i++) {
            const Complex turn = fly->turns[(k + i) * half + a - 1];
            even[i].re += turn.re * sums[a].re;
            even[i].im += turn.re * sums[a].im;
            odd[i].re += turn.im * differences[a].re;
            odd[i].im += turn.im * differences[a].im;
        }
    }
#pragma GCC unroll 2
    for (int i = 0; i < count; i++)
        put_pair(fly, k + i, radix - k - i, &even[i], &odd[i]);
}

INLINE void odd_butterfly(const Butterfly *fly, int radix, Point *sums, Point *differences) {
    Point total = {0};
    get(fly, 0, &total);
    sums[0] = (Point){total.re, total.im};
#pragma GCC unroll 3
    for (int a = 1; a <= radix / 2; a++) {
        fold_inputs(fly, a, radix - a, &sums[a], &differences[a]);
        total.re += sums[a].re;
        total.im += sums[a].im;
    }
    put(fly, 0, &total);
    for (int k = 1; k < radix / 2; k += 2)
        odd_outputs(fly, radix, k, 2, sums, differences);
    if (radix / 2 % 2 == 1)
        odd_outputs(fly, radix, radix / 2, 1, sums, differences);
}

INLINE void butterfly(const Butterfly *fly, int radix, bool unrolled) {
    if (!unrolled) {
        Point sums[LARGEST_LANE_PRIME / 2 + 1], differences[LARGEST_LANE_PRIME / 2 + 1];
        odd_butterfly(fly, radix, sums, differences);
    } else if (radix % 2 == 1) { /* these stay in registers */
        Point sums[LARGEST_UNROLLED_RADIX / 2 + 1], differences[LARGEST_UNROLLED_RADIX / 2 + 1];
        odd_butterfly(fly, radix, sums, differences);
    } else {
        even_butterfly(fly, radix);
    }
}

INLINE void run_radix(Butterfly fly, int length, Stage stage, int radix, bool unrolled) {
    const int64_t block = (int64_t)radix * fly.span, step = length / (block / stage.inner);
    for (int64_t start = 0; start < length; start += block) {
        const int64_t plain = fly.out != NULL ? 1 : stage.inner;
        for (fly.first = start, fly.step = 0; fly.first < start + plain; fly.first++)
            butterfly(&fly, radix, unrolled);
        for (fly.step = step; fly.out == NULL && fly.first < start + fly.span; fly.step += step)
            for (const int64_t end = fly.first + stage.inner; fly.first < end && fly.step > 0;
                 fly.first++)
                butterfly(&fly, radix, unrolled);
    }
}

INLINE void run_stage(const LaneDft *dft, int index, const Lines *in, const Lines *out,
                      Direction direction) {
    const Stage stage = dft->stage[index];
    const Butterfly fly = {dft->points,
                           in,
                           out,
                           dft->source,
                           dft->target[direction],
                           dft->roots,
                           stage.turns,
                           .span = out != NULL ? 1 : stage.span};
    if (stage.radix == 2)
        run_radix(fly, dft->length, stage, 2, true);
    else if (stage.radix == 3)
        run_radix(fly, dft->length, stage, 3, true);
    else if (stage.radix == 4)
        run_radix(fly, dft->length, stage, 4, true);
    else if (stage.radix == 5)
        run_radix(fly, dft->length, stage, 5, true);
    else if (stage.radix == 7)
        run_radix(fly, dft->length, stage, 7, true);
    else
        run_radix(fly, dft->length, stage, stage.radix, false);
}

/* The last line fills the spare lanes. */
INLINE Lines filled(const Lines *lines) {
    Complex *const *line = lines->line;
    const int last = lines->count - 1;
    return (Lines){LANES,
                   lines->stride,
                   {line[0], line[PetscMin(1, last)], line[PetscMin(2, last)], line[last]}};
}

VECTORISED static void run_lanes(const LaneDft *dft, Direction direction, const Lines *from,
                                 const Lines *to) {
    const Lines in = filled(from), out = filled(to);
    if (dft->stages == 1) {
        const Butterfly fly = {
            NULL,     &in, &out, dft->source, dft->target[direction], NULL, dft->stage[0].turns,
            .span = 1};
        run_radix(fly, dft->length, dft->stage[0], dft->length, false);
        return;
    }
    run_stage(dft, 0, &in, NULL, direction);
    for (int index = 1; index < dft->stages - 1; index++)
        run_stage(dft, index, NULL, NULL, direction);
    run_stage(dft, dft->stages - 1, NULL, &out, direction);
}

void lane_dft_run(const LaneDft *dft, Direction direction, const Lines *in, const Lines *out) {
    run_lanes(dft, direction, in, out);
}

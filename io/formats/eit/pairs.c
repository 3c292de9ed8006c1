/* Exchanging the drive and the channel of a reading leaves it the same. Under a wrong skip or order
 * other readings are paired, and they differ. */
#include "io/formats/eit/pairs.h"

#include <math.h>
#include <stdlib.h>

enum { FEWEST_ELECTRODES = 8, WIDEST_GUARD = 2 };
/* A scheme replaces a commoner one only if it leaves less than this share of that one's error. */
static const double CLEARLY_LESS = 0.7, ROUNDING = 1e-4;

static int ring_distance(int electrodes, int apart) {
    const int ahead = abs(apart) % electrodes;
    return PetscMin(ahead, electrodes - ahead);
}

/* Of channel j under drive i, with offset = j − i. */
static bool is_measured(const PairScheme *scheme, int offset) {
    for (int side = -1; side <= 1; side++)
        if (ring_distance(scheme->electrodes, offset + side * (scheme->skip + 1)) <= scheme->guard)
            return false;
    return true;
}

static int stored_count(const PairScheme *scheme) {
    int each = 0;
    for (int offset = 0; offset < scheme->electrodes; offset++)
        each += scheme->has_all || is_measured(scheme, offset);
    return each * scheme->electrodes;
}

/* Steps from a zeroed scheme through those with so many readings, the commonest first. */
static bool next_scheme(int64_t readings, int skip, PairScheme *scheme) {
    const int last_skip = skip >= 0 ? skip : MOST_ELECTRODES / 2 - 1;
    for (;;) {
        if (scheme->electrodes == 0)
            *scheme = (PairScheme){.electrodes = FEWEST_ELECTRODES, .skip = PetscMax(skip, 0)};
        else if (!scheme->is_turning)
            scheme->is_turning = true;
        else if (scheme->guard < WIDEST_GUARD)
            *scheme = (PairScheme){scheme->electrodes, scheme->skip, .guard = scheme->guard + 1};
        else if (scheme->electrodes < MOST_ELECTRODES)
            *scheme = (PairScheme){scheme->electrodes + 1, .skip = scheme->skip};
        else if (scheme->skip < last_skip)
            *scheme = (PairScheme){FEWEST_ELECTRODES, .skip = scheme->skip + 1};
        else
            return false;
        const int count = scheme->electrodes;
        scheme->has_all = readings == (int64_t)count * count;
        if (readings % count == 0 && scheme->skip < (skip >= 0 ? count - 1 : count / 2) &&
            stored_count(scheme) == readings)
            return true;
    }
}

bool pair_scheme_exists(int64_t readings, int skip) {
    return next_scheme(readings, skip, &(PairScheme){0});
}

/* In drives × channels; −1 for a reading that is stored but not measured, unless `keeps_all`. */
static void find_places(const PairScheme *scheme, bool keeps_all, int *place) {
    const int count = scheme->electrodes;
    for (int i = 0; i < count; i++)
        for (int step = 0; step < count; step++) {
            const int j = scheme->is_turning ? (i + step) % count : step;
            if (is_measured(scheme, j - i) || scheme->has_all)
                *place++ = is_measured(scheme, j - i) || keeps_all ? i * count + j : -1;
        }
}

static double reciprocity_error(const PairScheme *scheme, const float *table) {
    const int count = scheme->electrodes;
    double sum = 0, pairs = 0;
    for (int i = 0; i < count; i++)
        for (int j = 0; j < i; j++) {
            const double a = table[i * count + j], b = table[j * count + i];
            if (is_measured(scheme, j - i) && (a > 0 || b > 0)) {
                sum += fabs(a - b) / (a + b);
                pairs++;
            }
        }
    return pairs > 0 ? sum / pairs : 1;
}

/* A full table obeys reciprocity under any skip. But what was not measured is blank, or else the
 * channels on a driven electrode read far more than the others, through its contact. */
static double table_error(const PairScheme *scheme, const float *table) {
    const int count = scheme->electrodes;
    double level[MOST_ELECTRODES] = {0}, greatest = 0, wrong = 0;
    for (int i = 0; i < count; i++)
        for (int j = 0; j < count; j++)
            level[ring_distance(count, j - i)] += table[i * count + j];
    for (int offset = 1; offset <= count / 2; offset++) {
        greatest = fmax(greatest, level[offset]);
        wrong += (level[offset] > 0) != is_measured(scheme, offset);
    }
    if (level[0] == 0 || greatest == 0)
        return wrong;
    return scheme->guard + 1 - level[ring_distance(count, scheme->skip + 1)] / greatest;
}

static double scheme_error(const PairScheme *scheme, const double *frame, int readings) {
    static float table[MOST_ELECTRODES * MOST_ELECTRODES];
    static int place[MOST_ELECTRODES * MOST_ELECTRODES];
    find_places(scheme, true, place);
    for (int k = 0; k < readings; k++)
        table[place[k]] = fabs(frame[k]) < 1e30 ? (float)fabs(frame[k]) : 0;
    return reciprocity_error(scheme, table) + (scheme->has_all ? table_error(scheme, table) : 0);
}

PairScheme pair_scheme_find(const double *frame, int readings, int skip) {
    PairScheme scheme = {0}, best = {0};
    double least = INFINITY;
    while (next_scheme(readings, skip, &scheme)) {
        const double error = scheme_error(&scheme, frame, readings) + ROUNDING;
        if (error < CLEARLY_LESS * least) {
            least = error;
            best = scheme;
        }
    }
    return best;
}

int pair_scheme_apply(const PairScheme *scheme, EitData *data) {
    const int count = data->electrodes = data->patterns = data->channels = scheme->electrodes;
    ALLOCATE(data->pattern, count * count);
    ALLOCATE(data->channel, count * count);
    ALLOCATE(data->source.place, stored_count(scheme));
    for (int i = 0; i < count; i++) {
        const int first = i * count + i, second = i * count + (i + scheme->skip + 1) % count;
        data->pattern[first] = data->channel[second] = 1;
        data->pattern[second] = data->channel[first] = -1;
    }
    find_places(scheme, false, data->source.place);
    return 0;
}

/* Projection as sums of shifted lines (see profile.h), which needs no gather and no multiply.
 *
 * Views nearer the y axis see the transposed rectangle, so one kernel serves every angle and both
 * directions. Neighbouring views go through the cache together: a patch of BAND × TILE pixels is
 * loaded once for a whole group of them. */
#include "problems/pet/radon.h"

#include "base/simd.h"
#include "problems/pet/profile.h"

#include <stdlib.h>
#include <string.h>

enum {
    LANES = 4,
    VECTORS = 8, /* sums that the kernel keeps in registers */
    TILE = LANES * VECTORS,
    BAND = 64,           /* lines */
    GROUP = 16,          /* views */
    MARGIN = BAND + TILE /* zeros between lines, as far as the kernel reads past either end */
};

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));

/* The lines of one band in one view, sorted by phase. */
typedef struct {
    int32_t start, length;     /* of their part of the profile */
    uint8_t first[PHASES + 1]; /* each phase's range of `sources` */
    int32_t sources[BAND];     /* from the band's first pixel, what lands on `start` */
} Band;

/* The views that share a direction of lines. */
typedef struct {
    int64_t count, lines, width, pitch, band_count;
    View *views;
    int64_t *offsets; /* of each view's shadow */
    Band *bands;      /* by group, band and view */
    int32_t *sources; /* by group, line and view: where the line starts in the group's profiles */
} Family;

struct Radon {
    Family families[2]; /* along rows, and along columns */
    Binning binning;
    double *inverse_widths;
    double *lines;    /* the rectangle as one family sees it, with margins */
    double *profiles; /* of one group */
};

static int64_t round_up(int64_t value, int64_t unit) {
    return (value + unit - 1) / unit * unit;
}

/* An odd number of cache lines, so that successive lines fall in different sets. */
static int64_t pitch_for(int64_t length) {
    return round_up(length, 16) + 8;
}

static int64_t profile_start(const Radon *radon, int64_t member, int64_t phase) {
    return 8 + (member * PHASES + phase) * radon->binning.pitch;
}

Shadow radon_shadow(const Scanner *scanner, const Slice *slice, const Box *box, int64_t view) {
    return pet_view_of(scanner, slice, box, view).shadow;
}

static Band band_of(const View *view, int64_t first_line, int64_t pitch) {
    const int64_t count = PetscMin(BAND, view->lines - first_line);
    const int64_t one_end = pet_view_shift(view, first_line) / PHASES;
    const int64_t other_end = pet_view_shift(view, first_line + count - 1) / PHASES;
    Band band = {.start = (int32_t)PetscMin(one_end, other_end),
                 .length = (int32_t)(view->width + llabs(one_end - other_end))};
    uint8_t filled = 0;
    for (int phase = 0; phase < PHASES; phase++) {
        for (int64_t line = 0; line < count; line++) {
            const int64_t shift = pet_view_shift(view, first_line + line);
            if (shift % PHASES == phase)
                band.sources[filled++] = (int32_t)(line * pitch + band.start - shift / PHASES);
        }
        band.first[phase + 1] = filled;
    }
    return band;
}

static int tabulate(const Radon *radon, Family *family) {
    family->pitch = pitch_for(family->width + MARGIN);
    family->band_count = round_up(family->lines, BAND) / BAND;
    ALLOCATE(family->bands, round_up(family->count, GROUP) * family->band_count);
    ALLOCATE(family->sources, round_up(family->count, GROUP) * family->lines);
    for (int64_t v = 0; v < family->count; v++) {
        const View *view = &family->views[v];
        const int64_t group = v / GROUP, member = v % GROUP;
        for (int64_t band = 0; band < family->band_count; band++)
            family->bands[(group * family->band_count + band) * GROUP + member] =
                band_of(view, band * BAND, family->pitch);
        for (int64_t line = 0; line < family->lines; line++) {
            const int64_t shift = pet_view_shift(view, line);
            family->sources[(group * family->lines + line) * GROUP + member] =
                (int32_t)(profile_start(radon, member, shift % PHASES) + shift / PHASES);
        }
    }
    return 0;
}

static int sort_views(Radon *radon, const Scanner *scanner, const Slice *slice, const Box *box) {
    for (int f = 0; f < 2; f++) {
        Family *family = &radon->families[f];
        family->lines = box->count[f == 0 ? AXIS_Y : AXIS_X];
        family->width = box->count[f == 0 ? AXIS_X : AXIS_Y];
        ALLOCATE(family->views, scanner->views);
        ALLOCATE(family->offsets, scanner->views);
    }
    int64_t offset = 0;
    for (int64_t v = 0; v < scanner->views; v++) {
        const View view = pet_view_of(scanner, slice, box, v);
        Family *family = &radon->families[view.transposed];
        if (view.shadow.count == 0)
            continue;
        family->views[family->count] = view;
        family->offsets[family->count++] = offset;
        offset += view.shadow.count;
    }
    return 0;
}

static int64_t padded_size(const Family *family) {
    return MARGIN + family->lines * family->pitch;
}

int radon_create(const Scanner *scanner, const Slice *slice, const Box *box, Radon **created) {
    ALLOCATE(*created, 1);
    Radon *radon = *created;
    const int64_t pitch = pitch_for(box->count[AXIS_Y] + box->count[AXIS_X] + TILE + 2);
    if (pitch * PHASES * GROUP > INT32_MAX / 2)
        return BAD_INPUT("a slice of %lldx%lld is too large for the projector",
                         (long long)slice->rows, (long long)slice->columns);
    ALLOCATE(radon->inverse_widths, scanner->bins);
    for (int64_t k = 0; k < scanner->bins; k++)
        radon->inverse_widths[k] = 1 / (scanner->edges[k + 1] - scanner->edges[k]);
    radon->binning = (Binning){scanner->edges, radon->inverse_widths, pitch, NULL};
    ALLOCATE(radon->binning.work, BINNING_ARRAYS * pitch);
    ALLOCATE(radon->profiles, profile_start(radon, GROUP, 0));
    TRY(sort_views(radon, scanner, slice, box));
    for (int f = 0; f < 2; f++)
        TRY(tabulate(radon, &radon->families[f]));
    ALLOCATE(radon->lines,
             PetscMax(padded_size(&radon->families[0]), padded_size(&radon->families[1])));
    return 0;
}

void radon_destroy(Radon *radon) {
    if (radon == NULL)
        return;
    for (int f = 0; f < 2; f++) {
        free(radon->families[f].views);
        free(radon->families[f].offsets);
        free(radon->families[f].bands);
        free(radon->families[f].sources);
    }
    FREE_ALL(radon->binning.work, radon->inverse_widths, radon->lines, radon->profiles, radon);
}

double radon_bytes(const Scanner *scanner, const Box *box) {
    const double rows = (double)box->count[AXIS_Y], columns = (double)box->count[AXIS_X];
    const double tables = (double)scanner->views * (rows + columns) / 2 *
                          ((double)sizeof(Band) / BAND + sizeof(int32_t));
    return tables + sizeof(double) * ((rows + MARGIN) * (columns + MARGIN) +
                                      (rows + columns) * (PHASES * GROUP + BINNING_ARRAYS));
}

/* out[j] += Σ_i in[sources[i] + j] for j < vectors · LANES. */
INLINE void add_tile(double *out, const double *in, const int32_t *sources, int count,
                     int vectors) {
    Lanes sums[VECTORS];
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++)
        sums[v] = ((const Lanes *)out)[v];
    for (int i = 0; i < count; i++) {
        const Lanes *line = (const Lanes *)(in + sources[i]);
#pragma GCC unroll 8
        for (int v = 0; v < vectors; v++)
            sums[v] += line[v];
    }
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++)
        ((Lanes *)out)[v] = sums[v];
}

/* The same for a whole tile, or for half of one if that covers `length`. */
INLINE void add_shifted(double *out, const double *in, const int32_t *sources, int count,
                        int64_t length) {
    if (length > TILE / 2)
        add_tile(out, in, sources, count, VECTORS);
    else
        add_tile(out, in, sources, count, VECTORS / 2);
}

VECTORISED static void project_band(const Radon *radon, const Band *bands, int members,
                                    const double *lines, int64_t width) {
    for (int64_t j = 0; j < width + BAND; j += TILE)
        for (int member = 0; member < members; member++) {
            const Band *band = &bands[member];
            const int64_t length = band->length - j;
            for (int phase = 0; phase < PHASES && length > 0; phase++)
                add_shifted(radon->profiles + profile_start(radon, member, phase) + band->start + j,
                            lines + j, band->sources + band->first[phase],
                            band->first[phase + 1] - band->first[phase], length);
        }
}

VECTORISED static void backproject_group(const Radon *radon, const Family *family,
                                         const int32_t *sources, int members) {
    double *lines = radon->lines + MARGIN;
    for (int64_t first = 0; first < family->lines; first += BAND)
        for (int64_t j = 0; j < family->width; j += TILE)
            for (int64_t line = first; line < PetscMin(first + BAND, family->lines); line++)
                add_shifted(lines + line * family->pitch + j, radon->profiles + j,
                            sources + line * GROUP, members, family->width - j);
}

/* Copies the rectangle into the lines of its columns, or adds those to it. Its own pitch may be a
 * power of two, so only as many of its rows are open at once as fill a cache line of a column. */
INLINE void transpose(const Family *columns, double *lines, const double *from, double *to) {
    enum { ROWS = 8 };
    for (int64_t first = 0; first < columns->width; first += ROWS)
        for (int64_t column = 0; column < columns->lines; column++)
            for (int64_t row = first; row < PetscMin(first + ROWS, columns->width); row++) {
                if (from != NULL)
                    lines[column * columns->pitch + row] = from[row * columns->lines + column];
                else
                    to[row * columns->lines + column] += lines[column * columns->pitch + row];
            }
}

static void load_lines(Radon *radon, const Family *family, bool transposed, const double *pixels) {
    double *lines = radon->lines + MARGIN;
    const size_t line_bytes = (size_t)family->width * sizeof *lines;
    memset(radon->lines, 0, MARGIN * sizeof *lines);
    for (int64_t line = 0; line < family->lines; line++) {
        if (!transposed)
            memcpy(lines + line * family->pitch, pixels + line * family->width, line_bytes);
        memset(lines + line * family->pitch + family->width, 0,
               (size_t)family->pitch * sizeof *lines - line_bytes);
    }
    if (transposed)
        transpose(family, lines, pixels, NULL);
}

static void project_family(Radon *radon, const Family *family, double *shadows) {
    for (int64_t first = 0; first < family->count; first += GROUP) {
        const int members = (int)PetscMin(GROUP, family->count - first);
        const Band *bands = family->bands + first * family->band_count;
        memset(radon->profiles, 0, (size_t)profile_start(radon, members, 0) * sizeof(double));
        for (int64_t band = 0; band < family->band_count; band++)
            project_band(radon, bands + band * GROUP, members,
                         radon->lines + MARGIN + band * BAND * family->pitch, family->width);
        for (int member = 0; member < members; member++)
            pet_profile_to_bins(&radon->binning, &family->views[first + member],
                                radon->profiles + profile_start(radon, member, 0),
                                shadows + family->offsets[first + member]);
    }
}

void radon_forward(Radon *radon, const double *pixels, double *shadows) {
    for (int f = 0; f < 2; f++) {
        load_lines(radon, &radon->families[f], f == 1, pixels);
        project_family(radon, &radon->families[f], shadows);
    }
}

static void backproject_family(Radon *radon, const Family *family, const double *shadows) {
    memset(radon->lines, 0, (size_t)padded_size(family) * sizeof(double));
    for (int64_t first = 0; first < family->count; first += GROUP) {
        const int members = (int)PetscMin(GROUP, family->count - first);
        for (int member = 0; member < members; member++)
            pet_profile_from_bins(&radon->binning, &family->views[first + member],
                                  shadows + family->offsets[first + member],
                                  radon->profiles + profile_start(radon, member, 0));
        backproject_group(radon, family, family->sources + first * family->lines, members);
    }
}

void radon_adjoint(Radon *radon, const double *shadows, double *pixels) {
    const Family *rows = &radon->families[0], *columns = &radon->families[1];
    double *lines = radon->lines + MARGIN;
    backproject_family(radon, rows, shadows);
    for (int64_t row = 0; row < rows->lines; row++)
        memcpy(pixels + row * rows->width, lines + row * rows->pitch,
               (size_t)rows->width * sizeof *pixels);
    backproject_family(radon, columns, shadows);
    transpose(columns, lines, NULL, pixels);
}

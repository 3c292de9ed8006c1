/* Joseph's sums for a whole sheet, at a cost that follows the slices that its lines cross.
 *
 * Let S_k be the column along z that the path interpolates at step k = 0 … K, and let
 *
 *     P_k = Σ_{i ≤ k} S_i,      Q(κ) = Σ_{i ≤ κ} (κ − i) S_i.
 *
 * A line z(k) = z₀ + sk sums S_k at z(k), interpolated linearly. That is a piecewise linear
 * function of k, with a kink at each κ where the line crosses a slice j. So, summing by parts,
 *
 *     Σ_k S_k(z(k)) = P_K(z(K)) − s ΔQ(K)[⌊z(K)⌋] + |s| Σ_crossings Δ²Q(κ)[j],
 *
 * where Δ is the difference along z. Parallel lines that lie whole slices apart form a bundle. They
 * cross together, so a crossing adds one shifted vector, and Δ² is taken once, at the end. */
#include "problems/pet/tracing/sheet.h"

#include <stdlib.h>
#include <string.h>

/* Lines further apart than so many slices leave too many lanes idle. */
enum { WIDEST_PITCH = 8, PAD = 2 * LANES, STEPS_AHEAD = 4 };
/* Planes lie whole slices apart if they miss that by less than this share. */
static const double ROUNDING = 1e-9;

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));
#define LANES_AT(pointer) (*(Lanes *)(pointer))

typedef struct {
    int plane, plane_pitch, planes;
    int pitch, length;   /* in slices: from one line to the next, and of the run that they span */
    double middle, rise; /* of its first line: z halfway, and from end to end */
    int64_t sums;        /* its place there, which has one more value at each end of the run */

    /* In the present sheet. */
    double slope, step_length, end_weight;
    int64_t end_slice;
} Bundle;

typedef struct {
    double fraction; /* of a step */
    int sums, slice, count;
    int next; /* in the same step, or −1 */
} Crossing;

struct Sheet {
    int64_t slices, height;
    double thickness;
    int planes, bundle_count;
    Bundle *bundles;
    Crossing *crossings;
    int *first_crossing; /* of each step */
    double *sums;        /* Σ Q(κ)[j] for each bundle */
    int64_t sums_length;
    double *memory, *p, *q, *run;
    int64_t work;
};

/* The fewest planes that make up a whole number of slices, or all of them if none do. */
static int find_pitches(double slices_a_plane, int planes, int *pitch) {
    for (int plane_pitch = 1; plane_pitch < planes; plane_pitch++) {
        const double slices = plane_pitch * slices_a_plane;
        if (slices < WIDEST_PITCH + 0.5 && fabs(slices - round(slices)) < ROUNDING * slices) {
            *pitch = (int)round(slices);
            return plane_pitch;
        }
    }
    *pitch = 1;
    return planes;
}

/* Its run, one value at each end, and enough zeros that a vector may begin or end among them. */
INLINE int64_t sums_of(const Bundle *bundle) {
    return (bundle->length + 2 * LANES) / LANES * LANES;
}

static void add_bundles(const Segment *segment, double ring, double middle, Sheet *sheet) {
    const double spacing = segment->is_merged ? ring / 2 : ring;
    int pitch;
    const int plane_pitch = find_pitches(spacing, segment->planes, &pitch);
    for (int p = 0; p < plane_pitch; p++) {
        const int planes = (segment->planes - p + plane_pitch - 1) / plane_pitch;
        Bundle *bundle = &sheet->bundles[sheet->bundle_count++];
        *bundle = (Bundle){.plane = segment->first + p,
                           .plane_pitch = plane_pitch,
                           .planes = planes,
                           .pitch = pitch,
                           .length = (planes - 1) * pitch + 1,
                           .middle = middle + (p - 0.5 * (segment->planes - 1)) * spacing,
                           .rise = 0.5 * (segment->least + segment->most) * ring,
                           .sums = sheet->sums_length};
        sheet->sums_length += sums_of(bundle);
    }
}

int sheet_create(const Segments *segments, const Voxels *voxels, const Box *box, Sheet **created) {
    ALLOCATE(*created, 1);
    Sheet *sheet = *created;
    sheet->slices = box->count[AXIS_Z];
    sheet->height = (sheet->slices + LANES - 1) / LANES * LANES;
    sheet->thickness = voxels->spacing[AXIS_Z];
    sheet->planes = segments->planes;
    sheet->sums_length = LANES;
    ALLOCATE(sheet->bundles, segments->planes);
    const double middle = 0.5 * (double)(voxels->size[AXIS_Z] - 1) - (double)box->start[AXIS_Z];
    for (int s = 0; s < segments->count; s++)
        add_bundles(&segments->segment[s], segments->ring_spacing / sheet->thickness, middle,
                    sheet);
    double crossings = 0;
    int longest = 0;
    for (const Bundle *b = sheet->bundles; b < sheet->bundles + sheet->bundle_count; b++) {
        crossings += fmin(ceil(fabs(b->rise)), (double)(sheet->slices + b->length)) + 2;
        longest = PetscMax(longest, b->length);
    }
    if (crossings > INT32_MAX || sheet->sums_length > INT32_MAX)
        return BAD_INPUT("--slice-thickness: the lines of %d planes cross too many slices; make it "
                         "a simple fraction of the rings' spacing",
                         sheet->planes);
    const int64_t padded = sheet->height + 2 * PAD;
    ALLOCATE(sheet->crossings, crossings);
    ALLOCATE(sheet->first_crossing, PetscMax(box->count[AXIS_Y], box->count[AXIS_X]));
    ALLOCATE(sheet->sums, sheet->sums_length);
    ALLOCATE(sheet->memory, 2 * padded + longest + 2 * PAD);
    sheet->p = sheet->memory + PAD;
    sheet->q = sheet->p + padded;
    sheet->run = sheet->q + padded;
    return 0;
}

void sheet_destroy(Sheet *sheet) {
    if (sheet == NULL)
        return;
    FREE_ALL(sheet->bundles, sheet->crossings, sheet->first_crossing, sheet->sums, sheet->memory,
             sheet);
}

int64_t sheet_work(const Sheet *sheet) {
    return sheet->work;
}

/* Entry i of a bundle's sums takes slice j + i − 1 when its first line crosses slice j. */
INLINE int list_crossings(Sheet *sheet, Bundle *bundle, const Path *path, int listed) {
    const double last_step = (double)(path->steps - 1);
    const double slope = bundle->rise * path->share_move, climb = slope * sheet->thickness;
    const double start = bundle->middle + bundle->rise * (path->share - 0.5);
    const double end = start + slope * last_step;
    bundle->slope = slope;
    bundle->step_length = sqrt(path->step_length * path->step_length + climb * climb);
    bundle->end_slice = (int64_t)floor(end);
    bundle->end_weight = end - floor(end);
    const int64_t low = PetscMax((int64_t)floor(smaller(start, end)) + 1, -bundle->length);
    const int64_t high = PetscMin((int64_t)floor(larger(start, end)), sheet->slices);
    const double steps_a_slice = low <= high ? 1 / slope : 0;
    for (int64_t j = low; j <= high; j++, listed++) {
        const double at = smaller(larger(((double)j - start) * steps_a_slice, 0), last_step);
        const int64_t step = (int64_t)at, first = PetscMax(1 - j, 0) / LANES * LANES;
        const int64_t count = PetscMin(bundle->length + 2, sheet->slices + 1 - j) - first;
        sheet->crossings[listed] =
            (Crossing){at - (double)step, (int)(bundle->sums + first), (int)(j + first - 1),
                       (int)count, sheet->first_crossing[step]};
        sheet->first_crossing[step] = listed;
        sheet->work += (count + LANES - 1) / LANES;
    }
    return listed;
}

INLINE void begin_sheet(Sheet *sheet, const Path *path) {
    memset(sheet->first_crossing, -1, (size_t)path->steps * sizeof *sheet->first_crossing);
    memset(sheet->memory, 0, (size_t)(2 * (sheet->height + 2 * PAD)) * sizeof *sheet->memory);
    for (int b = 0, listed = 0; b < sheet->bundle_count; b++)
        listed = list_crossings(sheet, &sheet->bundles[b], path, listed);
    sheet->work += (path->steps * sheet->height + 2 * sheet->sums_length) / LANES;
}

/* The two columns between which a step lies: the first, and the weight of the second. */
INLINE double *column_at(const Columns *image, const Path *path, int64_t step, double *weight) {
    const int major = path->major, minor = AXIS_X + AXIS_Y - major;
    const int64_t across = voxel_below(path->at[minor] + (double)step * path->move[minor], weight);
    return image->values + ((int64_t)path->at[major] + step) * image->stride[major] +
           across * image->stride[minor];
}

/* A large image is not in the cache, and the processor cannot foresee the path. */
INLINE const double *column_ahead(const Columns *image, const Path *path, int64_t step) {
    double weight;
    return column_at(image, path, PetscMax(PetscMin(step, path->steps - 1), 0), &weight);
}

INLINE void finish_bundle(Sheet *sheet, const Bundle *bundle, double *planes) {
    const double *sums = sheet->sums + bundle->sums, *p = sheet->p, *q = sheet->q;
    const double slope = bundle->slope, weight = bundle->end_weight;
    const int64_t j = bundle->end_slice, end = PetscMin(bundle->length, sheet->slices - j);
    double *run = sheet->run;
#pragma omp simd
    for (int64_t i = 0; i < bundle->length; i++)
        run[i] = fabs(slope) * (sums[i] - 2 * sums[i + 1] + sums[i + 2]);
#pragma omp simd
    for (int64_t i = PetscMax(-1 - j, 0); i < end; i++)
        run[i] += p[j + i] + weight * (p[j + i + 1] - p[j + i]) - slope * (q[j + i + 1] - q[j + i]);
    for (int64_t i = 0; i < bundle->planes; i++)
        planes[bundle->plane + i * bundle->plane_pitch] =
            bundle->step_length * run[i * bundle->pitch];
}

VECTORISED static void sum_sheet(Sheet *sheet, const Columns *image, const Path *path,
                                 double *planes) {
    const int64_t across = image->stride[AXIS_X + AXIS_Y - path->major], height = sheet->height;
    double *p = sheet->p, *q = sheet->q;
    begin_sheet(sheet, path);
    memset(sheet->sums, 0, (size_t)sheet->sums_length * sizeof *sheet->sums);
    for (int64_t step = 0; step < path->steps; step++) {
        double weight;
        const double *column = column_at(image, path, step, &weight);
        const double *ahead = column_ahead(image, path, step + STEPS_AHEAD);
        for (int64_t z = 0; z < height; z += LANES) {
            __builtin_prefetch(ahead + z + (z & LANES ? across : 0));
            const Lanes before = LANES_AT(p + z);
            LANES_AT(q + z) += before;
            LANES_AT(p + z) = before + (1 - weight) * LANES_AT(column + z) +
                              weight * LANES_AT(column + across + z);
        }
        for (int c = sheet->first_crossing[step]; c >= 0;) {
            const Crossing crossing = sheet->crossings[c];
            double *sums = sheet->sums + crossing.sums;
            const double *p_from = p + crossing.slice, *q_from = q + crossing.slice;
            for (int64_t i = 0; i < crossing.count; i += LANES)
                LANES_AT(sums + i) +=
                    LANES_AT(q_from + i) + crossing.fraction * LANES_AT(p_from + i);
            c = crossing.next;
        }
    }
    for (int b = 0; b < sheet->bundle_count; b++)
        finish_bundle(sheet, &sheet->bundles[b], planes);
}

INLINE void begin_bundle(Sheet *sheet, const Bundle *bundle, const double *planes) {
    double *sums = sheet->sums + bundle->sums, *p = sheet->p, *q = sheet->q, *run = sheet->run;
    const double slope = bundle->slope, weight = bundle->end_weight;
    const int64_t j = bundle->end_slice, end = PetscMin(bundle->length + 1, sheet->slices - j);
    const int64_t length = sums_of(bundle);
    memset(run, 0, (size_t)length * sizeof *run);
    for (int64_t i = 0; i < bundle->planes; i++)
        run[i * bundle->pitch] =
            bundle->step_length * planes[bundle->plane + i * bundle->plane_pitch];
#pragma omp simd
    for (int64_t i = 0; i < length; i++)
        sums[i] = fabs(slope) * (run[i - 2] - 2 * run[i - 1] + run[i]);
#pragma omp simd
    for (int64_t i = PetscMax(-j, 0); i < end; i++) {
        p[j + i] += run[i] + weight * (run[i - 1] - run[i]);
        q[j + i] += slope * (run[i] - run[i - 1]);
    }
}

VECTORISED static void spread_sheet(Sheet *sheet, const double *planes, const Path *path,
                                    Columns *image) {
    const int64_t across = image->stride[AXIS_X + AXIS_Y - path->major], height = sheet->height;
    double *p = sheet->p, *q = sheet->q;
    begin_sheet(sheet, path);
    for (int b = 0; b < sheet->bundle_count; b++)
        begin_bundle(sheet, &sheet->bundles[b], planes);
    for (int64_t step = path->steps - 1; step >= 0; step--) {
        for (int c = sheet->first_crossing[step]; c >= 0;) {
            const Crossing crossing = sheet->crossings[c];
            const int shift = crossing.slice & (LANES - 1); /* so that the stores are aligned */
            const double *sums = sheet->sums + crossing.sums - shift;
            double *p_to = p + crossing.slice - shift, *q_to = q + crossing.slice - shift;
            for (int64_t i = 0; i < crossing.count + shift; i += LANES) {
                const Lanes sum = LANES_AT(sums + i);
                LANES_AT(q_to + i) += sum;
                LANES_AT(p_to + i) += crossing.fraction * sum;
            }
            c = crossing.next;
        }
        double weight;
        double *column = column_at(image, path, step, &weight);
        const double *ahead = column_ahead(image, path, step - STEPS_AHEAD);
        for (int64_t z = 0; z < height; z += LANES) {
            __builtin_prefetch(ahead + z + (z & LANES ? across : 0), 1);
            const Lanes value = LANES_AT(p + z);
            LANES_AT(p + z) = value + LANES_AT(q + z);
            LANES_AT(column + z) += (1 - weight) * value;
            LANES_AT(column + across + z) += weight * value;
        }
    }
}

void sheet_forward(Sheet *sheet, const Columns *image, const Path *path, double *planes) {
    if (path->steps > 0)
        sum_sheet(sheet, image, path, planes);
    else
        memset(planes, 0, (size_t)sheet->planes * sizeof *planes);
}

void sheet_adjoint(Sheet *sheet, const double *planes, const Path *path, Columns *image) {
    if (path->steps > 0)
        spread_sheet(sheet, planes, path, image);
}

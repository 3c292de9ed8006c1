/* From outside, an object of conductivity x in a background b shows mainly its polarisation: the
 * integral of the contrast (x − b) / (x + b), which is −1 in an insulator and 1 in a metal. Where
 * the data are poor, total variation keeps that integral but spreads it over a larger, fainter
 * patch. So each patch is labelled as the insulator or metal of equal polarisation, at its core. */
#include "io/render/mesh_segment.h"

#include "base/median.h"
#include "base/simd.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double FAINTEST = 0.07; /* contrast that belongs to a patch */
/* The radius of an object, over that of the body. Errors at the electrodes leave spikes there. */
static const double SMALLEST = 0.09, SMALLEST_AT_WALL = 0.13;
/* The core is found after a blur of this share of the distance by which the patch shrinks. */
static const double BLUR = 0.6;

typedef struct {
    double contrast[SEGMENT_PIXELS]; /* 0 outside the body, and once a patch has taken it */
    double strength[SEGMENT_PIXELS]; /* |contrast| in the present patch, 0 elsewhere */
    double peak[SEGMENT_PIXELS], work[SEGMENT_PIXELS];
    int member[SEGMENT_PIXELS]; /* the pixels of the present patch */
    int members;
    double polarisation;
} Picture;

/* One of a pixel's four neighbours, or −1 beyond the picture. */
static int neighbour(int pixel, int side) {
    const int row = pixel / SEGMENT_SIZE + (side == 0) - (side == 1);
    const int column = pixel % SEGMENT_SIZE + (side == 2) - (side == 3);
    const bool inside = row >= 0 && row < SEGMENT_SIZE && column >= 0 && column < SEGMENT_SIZE;
    return inside ? row * SEGMENT_SIZE + column : -1;
}

static bool is_on_wall(const double *conductivity, int pixel) {
    for (int side = 0; side < 4; side++)
        if (neighbour(pixel, side) < 0 || isnan(conductivity[neighbour(pixel, side)]))
            return !isnan(conductivity[pixel]);
    return false;
}

/* The median along the wall, which objects seldom touch. */
static int find_background(const double *conductivity, double *wall, double *background) {
    int count = 0;
    for (int pixel = 0; pixel < SEGMENT_PIXELS; pixel++)
        if (is_on_wall(conductivity, pixel))
            wall[count++] = conductivity[pixel];
    return median_magnitude(MPI_COMM_SELF, wall, count, background);
}

static void take(Picture *picture, int pixel) {
    picture->member[picture->members++] = pixel;
    picture->strength[pixel] = fabs(picture->contrast[pixel]);
    picture->polarisation += picture->strength[pixel];
    picture->contrast[pixel] = 0;
}

static void grow_patch(Picture *picture, int seed, double sign) {
    memset(picture->strength, 0, sizeof picture->strength);
    picture->members = 0;
    picture->polarisation = 0;
    take(picture, seed);
    for (int k = 0; k < picture->members; k++)
        for (int side = 0; side < 4; side++) {
            const int next = neighbour(picture->member[k], side);
            if (next >= 0 && sign * picture->contrast[next] > FAINTEST)
                take(picture, next);
        }
}

/* Along each row, the sum or the largest of the values under a Gaussian; transposes too. */
static void filter_rows(const double *from, double width, bool largest, double *to) {
    double weight[SEGMENT_SIZE];
    for (int k = 0; k < SEGMENT_SIZE; k++)
        weight[k] = k < 6 * width ? exp(-0.5 * pow(k / width, 2)) : 0;
    for (int row = 0; row < SEGMENT_SIZE; row++)
        for (int column = 0; column < SEGMENT_SIZE; column++) {
            double result = 0;
            for (int k = 0; k < SEGMENT_SIZE; k++) {
                const double term = weight[abs(k - column)] * from[row * SEGMENT_SIZE + k];
                result = largest ? larger(result, term) : result + term;
            }
            to[column * SEGMENT_SIZE + row] = result;
        }
}

/* Turns the strength into how near a pixel is to the core. Dividing by the root of the nearby peak
 * gives a faint object its share of a patch that also holds a strong one. */
static void rank_pixels(Picture *picture) {
    const double radius = sqrt(picture->polarisation / M_PI);
    const double width = fmax(BLUR * (sqrt(picture->members / M_PI) - radius), 1);
    filter_rows(picture->strength, width, false, picture->work);
    filter_rows(picture->work, width, false, picture->strength);
    filter_rows(picture->strength, radius, true, picture->work);
    filter_rows(picture->work, radius, true, picture->peak);
    for (int k = 0; k < picture->members; k++)
        picture->strength[picture->member[k]] /= sqrt(picture->peak[picture->member[k]]);
}

static int compare_descending(const void *a, const void *b) {
    const double left = *(const double *)a, right = *(const double *)b;
    return (left < right) - (left > right);
}

static void label_core(Picture *picture, int label, unsigned char *labels) {
    rank_pixels(picture);
    for (int k = 0; k < picture->members; k++)
        picture->work[k] = picture->strength[picture->member[k]];
    qsort(picture->work, picture->members, sizeof(double), compare_descending);
    const double least = picture->work[(int)ceil(picture->polarisation) - 1];
    for (int k = 0; k < picture->members; k++)
        if (picture->strength[picture->member[k]] >= least)
            labels[picture->member[k]] = (unsigned char)label;
}

static bool is_object(const Picture *picture, const double *conductivity, double area) {
    double smallest = SMALLEST;
    for (int k = 0; k < picture->members; k++)
        if (is_on_wall(conductivity, picture->member[k]))
            smallest = SMALLEST_AT_WALL;
    return picture->polarisation >= smallest * smallest * area;
}

static int segment_picture(const double *conductivity, Picture *picture, unsigned char *labels) {
    double background, area = 0;
    TRY(find_background(conductivity, picture->work, &background));
    for (int pixel = 0; pixel < SEGMENT_PIXELS; pixel++) {
        const double x = conductivity[pixel];
        area += !isnan(x);
        picture->contrast[pixel] = x > 0 ? (x - background) / (x + background) : 0;
    }
    memset(labels, LABEL_BACKGROUND, SEGMENT_PIXELS);
    for (int pixel = 0; pixel < SEGMENT_PIXELS; pixel++) {
        const double contrast = picture->contrast[pixel];
        if (!(fabs(contrast) > FAINTEST))
            continue;
        grow_patch(picture, pixel, copysign(1, contrast));
        if (is_object(picture, conductivity, area))
            label_core(picture, contrast < 0 ? LABEL_RESISTIVE : LABEL_CONDUCTIVE, labels);
    }
    return 0;
}

int segment_objects(const double *conductivity, unsigned char *labels) {
    Picture *picture;
    ALLOCATE(picture, 1);
    const int status = segment_picture(conductivity, picture, labels);
    free(picture);
    return status;
}

/* A chest's outline: a rounded box, wider than deep, with a shallow dent at the breastbone and a
 * deeper one at the spine. Angles run from the front, which is +y. */
#include "decomp/mesh/base.h"

#include <math.h>

enum { SAMPLES = 2048 };
static const double WIDTH = 1.4; /* over the depth */
static const double POWER = 2.4; /* 2 would give an ellipse */
static const double FRONT_DENT = 0.03, BACK_DENT = 0.07, DENT_ANGLE = 0.3;

static void outline_at(double angle, double point[2]) {
    const double across = -sin(angle), ahead = cos(angle);
    const double dent = (ahead > 0 ? FRONT_DENT : BACK_DENT) * exp(-pow(across / DENT_ANGLE, 2));
    const double reach =
        (1 - dent) / pow(pow(fabs(across) / WIDTH, POWER) + pow(fabs(ahead), POWER), 1 / POWER);
    point[0] = reach * across;
    point[1] = reach * ahead;
}

/* The angle at which so much of the outline lies behind. */
static double angle_after(const double length[SAMPLES + 1], double arc) {
    int low = 0;
    for (int step = SAMPLES / 2; step > 0; step /= 2)
        low += length[low + step] <= arc ? step : 0;
    return 2 * M_PI * (low + (arc - length[low]) / (length[low + 1] - length[low])) / SAMPLES;
}

void base_mesh_bend_to_chest(BaseMesh *base) {
    double length[SAMPLES + 1] = {0}, before[2], point[2];
    for (int k = 1; k <= SAMPLES; k++) {
        outline_at(2 * M_PI * (k - 1) / SAMPLES, before);
        outline_at(2 * M_PI * k / SAMPLES, point);
        length[k] = length[k - 1] + hypot(point[0] - before[0], point[1] - before[1]);
    }
    const double girth = length[SAMPLES];
    for (PetscInt i = 0; i < base->nodes; i++) {
        double *node = base->point[i];
        const double turns = fmod(1 + atan2(-node[0], node[1]) / (2 * M_PI), 1);
        const double scale = 2 * M_PI * hypot(node[0], node[1]) / girth;
        outline_at(angle_after(length, turns * girth), point);
        node[0] = scale * point[0];
        node[1] = scale * point[1];
    }
}

#include "io/array/placement.h"

#include <math.h>
#include <string.h>

/* Unit vectors that span less volume than this lie in one plane, but for rounding. */
static const double LEAST_VOLUME = 1e-3;

Placement placement_centred(const int64_t size[PLACEMENT_AXES],
                            const double spacing[PLACEMENT_AXES]) {
    Placement placement = {.is_oriented = true};
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        const int k = COORDINATES - 1 - a;
        placement.spacing[a] = spacing[a];
        placement.direction[a][k] = 1;
        placement.has_origin[k] = spacing[a] > 0 || size[a] == 1;
        placement.origin[k] = (double)(1 - size[a]) / 2 * spacing[a];
    }
    return placement;
}

int placement_axis(char letter) {
    const char *found = letter != '\0' ? strchr(PLACEMENT_LETTERS, letter) : NULL;
    return found != NULL ? (int)(found - PLACEMENT_LETTERS) : -1;
}

void placement_step(const Placement *placement, int axis, double step[COORDINATES]) {
    const double length = placement->spacing[axis] > 0 ? placement->spacing[axis] : 1;
    for (int k = 0; k < COORDINATES; k++)
        step[k] = length * (placement->is_oriented ? placement->direction[axis][k]
                                                   : k == COORDINATES - 1 - axis);
}

bool placement_set_step(Placement *placement, int axis, const double step[COORDINATES]) {
    const double length = hypot(hypot(step[0], step[1]), step[2]);
    if (!(length > 0 && isfinite(length)))
        return false;
    placement->spacing[axis] = length;
    for (int k = 0; k < COORDINATES; k++)
        placement->direction[axis][k] = step[k] / length;
    return true;
}

void placement_shift(Placement *placement, int axis, double voxels) {
    double step[COORDINATES];
    placement_step(placement, axis, step);
    for (int k = 0; k < COORDINATES; k++)
        placement->origin[k] += voxels * step[k];
}

Placement placement_permuted(const Placement *placement, int from[PLACEMENT_AXES]) {
    Placement permuted = *placement;
    for (int a = 0; a < PLACEMENT_AXES; a++)
        for (int free = 0; from[a] < 0; free++)
            if (from[0] != free && from[1] != free && from[2] != free)
                from[a] = free;
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        permuted.spacing[a] = placement->spacing[from[a]];
        permuted.file_dimension[a] = placement->file_dimension[from[a]];
        memcpy(permuted.direction[a], placement->direction[from[a]], sizeof permuted.direction[a]);
    }
    return permuted;
}

const char *const placement_keys[PLACEMENT_KEYS] = {"lps_direction_z", "lps_direction_y",
                                                    "lps_direction_x", "lps_origin",
                                                    "nifti_frame",     "file_dimensions"};

int placement_get(const Placement *placement, int key, double values[COORDINATES]) {
    bool known = false;
    for (int k = 0; k < COORDINATES; k++)
        if (key < KEY_ORIGIN) {
            values[k] = placement->direction[key][k];
            known = placement->is_oriented;
        } else if (key == KEY_ORIGIN) {
            values[k] = placement->has_origin[k] ? placement->origin[k] : NAN;
            known |= placement->has_origin[k];
        } else {
            values[k] = key == KEY_FRAME ? placement->frame : placement->file_dimension[k];
            known |= values[k] != 0;
        }
    return !known ? 0 : key == KEY_FRAME ? 1 : COORDINATES;
}

bool placement_set(Placement *placement, int key, const double *values, int count) {
    if (count != (key == KEY_FRAME ? 1 : COORDINATES))
        return false;
    if (key < KEY_ORIGIN) {
        const double spacing = placement->spacing[key];
        placement->is_oriented = placement_set_step(placement, key, values);
        placement->spacing[key] = spacing;
        return placement->is_oriented;
    }
    for (int k = 0; k < count; k++)
        if (key == KEY_ORIGIN) {
            placement->has_origin[k] = !isnan(values[k]);
            placement->origin[k] = isnan(values[k]) ? 0 : values[k];
        } else if (fabs(values[k]) <= INT16_MAX) {
            *(key == KEY_FRAME ? &placement->frame : &placement->file_dimension[k]) =
                (int)values[k];
        } else {
            return false;
        }
    return true;
}

double invert_3x3(double matrix[3][3], double inverse[3][3]) {
    double determinant = 0;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
            const double *below = matrix[(i + 1) % 3], *above = matrix[(i + 2) % 3];
            inverse[j][i] =
                below[(j + 1) % 3] * above[(j + 2) % 3] - below[(j + 2) % 3] * above[(j + 1) % 3];
            determinant += i == 0 ? matrix[i][j] * inverse[j][i] : 0;
        }
    for (int i = 0; i < 9 && determinant != 0; i++)
        inverse[i / 3][i % 3] /= determinant;
    return determinant;
}

bool placement_is_sound(const Placement *placement) {
    double directions[3][3], inverse[3][3];
    memcpy(directions, placement->direction, sizeof directions);
    for (int k = 0; k < COORDINATES; k++)
        if (!isfinite(placement->origin[k]))
            return false;
    return !placement->is_oriented || fabs(invert_3x3(directions, inverse)) > LEAST_VOLUME;
}

const char *placement_code(const Placement *placement, char code[PLACEMENT_AXES + 1]) {
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        double step[COORDINATES];
        placement_step(placement, a, step);
        int most = 0;
        for (int k = 1; k < COORDINATES; k++)
            most = fabs(step[k]) > fabs(step[most]) ? k : most;
        code[PLACEMENT_AXES - 1 - a] = (step[most] > 0 ? "LPS" : "RAI")[most];
    }
    code[PLACEMENT_AXES] = '\0';
    return code;
}

/* Finding the axis s in k-space, and in those of its companions that do not name their axes. */
#include "problems/mri/stack.h"

#include "base/options_parse.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MOST_COORDINATES = 3 };

typedef struct {
    const char *option, *role;
    bool has_coils, has_coordinates;
} Part;

static const Part parts[] = {{"maps", "maps", .has_coils = true},
                             {"noise-scan", "noise_scan", .has_coils = true},
                             {"mask", "mask", .has_coils = false},
                             {"trajectory", "trajectory", .has_coordinates = true},
                             {"init", "image", .has_coils = false}};

static int place_of(const ArrayInfo *info, char letter) {
    const char *found = strchr(info->axes, letter);
    return found != NULL ? (int)(found - info->axes) : -1;
}

static bool is_volume(const ArrayInfo *kspace) {
    const int z = place_of(kspace, 'z'), y = place_of(kspace, 'y'), x = place_of(kspace, 'x');
    return z >= 0 && y >= 0 && x >= 0 && kspace->shape[z] > 1 && kspace->shape[y] > 1 &&
           kspace->shape[x] > 1;
}

/* Whether the array has more axes of the stack's length than one slice would account for. */
static bool has_spare_axis(const ArrayInfo *kspace, const ArrayInfo *info, const Part *part) {
    const int64_t slices = kspace->shape[place_of(kspace, 's')];
    int spare = 0, short_axes = 0;
    for (int a = 0; a < info->rank; a++) {
        spare += info->shape[a] == slices;
        short_axes += info->shape[a] <= MOST_COORDINATES;
    }
    for (int a = 0; a < kspace->rank; a++)
        spare -= kspace->shape[a] == slices && kspace->axes[a] != 's' &&
                 (kspace->axes[a] != 'c' || part->has_coils);
    return spare > 0 && !(part->has_coordinates && slices <= MOST_COORDINATES && short_axes == 1);
}

/* The place of the slices among the axes of a companion that calls none of them s, or -1. They
 * come first or last if they do so in k-space. An image format calls them z. */
static int infer_place(const ArrayInfo *kspace, const ArrayInfo *info, const Part *part) {
    const int own = place_of(kspace, 's');
    int place = own == kspace->rank - 1 ? info->rank - 1 : own;
    if (info->axes[0] != '\0')
        place = is_volume(kspace) ? -1 : place_of(info, 'z');
    else if (strcmp(part->role, "image") == 0 && info->rank > 2)
        place = 0;
    const bool fits = place >= 0 && place < info->rank && info->shape[place] == kspace->shape[own];
    return fits && has_spare_axis(kspace, info, part) ? place : -1;
}

static int find_axis_of_part(MPI_Comm comm, const Options *options, const Array *kspace,
                             const Part *part, ArraySlice *slice) {
    const char *spec =
        options_find(options, part->option) != NULL ? option_text(options, part->option) : NULL;
    Array *array = NULL;
    int status = 0;
    if (spec != NULL)
        status = array_open(comm, spec, part->role, &array);
    else if (strcmp(part->role, "image") != 0)
        status = array_open_companion(kspace, part->role, &array);
    if (status == 0 && array != NULL && place_of(array_info(array), 's') < 0) {
        const int place = infer_place(array_info(kspace), array_info(array), part);
        if (place >= 0)
            slice_set_axis(slice, part->role, array_stored_axis(array, place));
    }
    array_close(array);
    return status;
}

/* Names the axes of k-space as --axes does, and leaves that option as a slice needs it. */
static int apply_axes(Array *kspace, Options *options) {
    const char *given = option_text(options, "axes");
    char all[ARRAY_MAX_AXES + 1] = {0}, others[ARRAY_MAX_AXES + 1] = {0};
    for (int i = 0, kept = 0; i < ARRAY_MAX_AXES && given[i] != '\0'; i++) {
        all[i] = (char)tolower((unsigned char)given[i]);
        if (all[i] != 's')
            others[kept++] = all[i];
    }
    TRY(array_arrange(kspace, given, "", all));
    return options_set(options, "axes", others);
}

/* Of three voxel sizes for flat slices, the first is their distance. */
static int find_step(const Array *kspace, Options *options, Stack *stack) {
    const ArrayInfo *info = array_info(kspace);
    double voxel[AXES];
    char text[64];
    if (!array_number(kspace, "slice-step", &stack->step))
        stack->step = info->spacing[place_of(info, 's')];
    if (option_list(options, "voxel-size", voxel, AXES) != AXES || is_volume(info))
        return 0;
    if (!isnan(stack->step))
        stack->step = copysign(voxel[AXIS_Z], stack->step);
    snprintf(text, sizeof text, "%.17g,%.17g", voxel[AXIS_Y], voxel[AXIS_X]);
    return options_set(options, "voxel-size", text);
}

static int examine(MPI_Comm comm, Array *kspace, Options *options, Stack *stack) {
    const ArrayInfo *info = array_info(kspace);
    const char *given = option_text(options, "axes");
    if (strpbrk(given != NULL ? given : info->axes, "sS") == NULL)
        return 0;
    if (given != NULL)
        TRY(apply_axes(kspace, options));
    const int place = place_of(info, 's');
    stack->slice.count = info->shape[place];
    slice_set_axis(&stack->slice, "kspace", array_stored_axis(kspace, place));
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        TRY(find_axis_of_part(comm, options, kspace, &parts[i], &stack->slice));
    return find_step(kspace, options, stack);
}

int mri_find_stack(MPI_Comm comm, Options *options, Stack *stack) {
    Array *kspace = NULL;
    int status = array_open(comm, options_operand(options), "kspace", &kspace);
    if (status == 0)
        status = examine(comm, kspace, options, stack);
    array_close(kspace);
    return status;
}

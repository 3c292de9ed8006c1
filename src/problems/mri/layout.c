/* Which axis of k-space holds the coils, where neither the file nor --axes says. The energy falls
 * steeply from the zero frequency along every axis but theirs. */
#include "problems/mri/scan.h"

enum { NEAR = 3, MOST_FAR = 8, MOST_AXES = 1 + AXES };

/* Of the energy at the zero frequency over that at the highest: thousands along an axis of k-space,
 * and near 1 along the coils. */
static const double LEAST_CONTRAST = 30;

static int mean_energy(Array *array, const int64_t *start, const int64_t *count, double *energy) {
    Complex values[NEAR * NEAR * NEAR * MOST_FAR];
    int64_t volume = 1;
    for (int a = 0; a < array_info(array)->rank; a++)
        volume *= count[a];
    TRY(array_read_raw(array, start, count, 2, (double *)values));
    *energy = 0;
    for (int64_t i = 0; i < volume; i++)
        *energy += complex_square(values[i]) / (double)volume;
    return 0;
}

/* Compares a small box about the zero frequency with one at each end of the axis. */
static int has_peak(const Scan *scan, int axis, bool *peaks) {
    const ArrayInfo *info = array_info(scan->kspace);
    const int64_t size = info->shape[axis];
    int64_t start[MOST_AXES] = {0}, count[MOST_AXES] = {0};
    for (int a = 0; a < info->rank; a++) {
        start[a] = is_centred(scan) ? info->shape[a] / 2 - 1 : 0;
        count[a] = PetscMin(NEAR, info->shape[a]);
    }
    double near, lowest, highest;
    TRY(mean_energy(scan->kspace, start, count, &near));
    count[axis] = PetscMax(1, PetscMin(size / 8, MOST_FAR));
    start[axis] = is_centred(scan) ? 0 : size / 2;
    TRY(mean_energy(scan->kspace, start, count, &lowest));
    start[axis] = (start[axis] + size - count[axis]) % size;
    TRY(mean_energy(scan->kspace, start, count, &highest));
    *peaks = near > LEAST_CONTRAST * fmax(lowest, highest);
    return 0;
}

/* The only axis without a peak; failing that, the first or the last, by the peaks or the shape. */
static int coil_axis(const ArrayInfo *info, const bool *peaks, int peak_count) {
    const int last = info->rank - 1;
    for (int a = 0; a <= last && peak_count == last; a++)
        if (!peaks[a])
            return a;
    if (peaks[0] != peaks[last])
        return peaks[0] ? last : 0;
    return 2 * info->shape[last] <= PetscMin(info->shape[0], info->shape[1]) ? last : 0;
}

int scan_infer_axes(const Scan *scan, bool has_maps, char axes[ARRAY_MAX_AXES + 1]) {
    const ArrayInfo *info = array_info(scan->kspace);
    char shape[ARRAY_SHAPE_TEXT];
    array_shape_text(info, shape);
    for (int a = 0; a < info->rank && info->rank > 2 && !info->is_complex; a++)
        if (info->shape[a] == 2)
            return BAD_INPUT("%s: is a real array of %s, but k-space is complex; if the axis of 2 "
                             "holds real and imaginary parts, join them, or else give --axes",
                             info->name, shape);
    if (info->axes[0] != '\0' || info->rank < AXES || info->rank > MOST_AXES)
        return 0;
    bool peaks[MOST_AXES] = {false};
    int peak_count = 0;
    for (int a = 0; a < info->rank; peak_count += peaks[a++])
        TRY(has_peak(scan, a, &peaks[a]));
    if (info->rank == AXES && peak_count == AXES && !has_maps) {
        if (info->shape[0] >= PetscMin(info->shape[1], info->shape[2]))
            return BAD_INPUT("%s: no axis of its %s looks like coils; give --axes zyx for a volume "
                             "from one coil, or else cyx or yxc",
                             info->name, shape);
        array_warn(scan->kspace,
                   "the first axis of its %s is taken as coils, but peaks like k-space; for a "
                   "volume from one coil, add --axes zyx",
                   shape);
    }
    const int coils = coil_axis(info, peaks, peak_count);
    if (coils == 0)
        return 0;
    const char *space = &PLACEMENT_LETTERS[MOST_AXES - info->rank];
    for (int a = 0; a < info->rank; a++)
        axes[a] = *(a == coils ? "c" : space++);
    array_note(scan->kspace, "its %s is read as --axes %s, with %lld coils", shape, axes,
               (long long)info->shape[coils]);
    return 0;
}

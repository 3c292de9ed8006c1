#include "io/formats/ismrmrd/index.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { BATCH = 256 };
/* No scan fills less of its matrix than this, so a header that says so is wrong. */
enum { MOST_LINES_PER_READOUT = 1024, MOST_PLACES_PER_SAMPLE = 16 };
/* Readouts agree if they differ by less than this in mm, in direction cosines, and in a share of
 * the dwell time: above rounding, and well below a voxel. */
static const double POSITION_TOLERANCE = 0.1, DIRECTION_TOLERANCE = 1e-3, DWELL_TOLERANCE = 1e-2;

/* One pass over the table. */
typedef struct {
    RawData *raw;
    int64_t capacity;
    int64_t lowest[2], highest[2]; /* frequencies along z and y that the limits announce */
    int64_t auxiliary, phase_corrections, foreign_calibration; /* acquisitions that are skipped */
    const char *varying;                                       /* a field that should not */
} Pass;

/* Navigators, phase corrections, feedback, dummy scans and the like. */
static bool is_auxiliary(const Acquisition *head) {
    static const int flags[] = {23, 24, 26, 27, 28, 29, 30, 31};
    for (size_t i = 0; i < sizeof flags / sizeof *flags; i++)
        if (has_flag(head, flags[i]))
            return true;
    return false;
}

static char separator_after(const Array *array) {
    return array->member[0] != '\0' ? ',' : ':';
}

static bool differ(const float *a, const float *b, double tolerance) {
    for (int k = 0; k < COORDINATES; k++)
        if (fabs((double)a[k] - b[k]) > tolerance)
            return true;
    return false;
}

/* The name of a field in which an acquisition departs from the first, or NULL. */
static const char *departure(const ReadoutIndex *index, const AcquisitionHead *head) {
    static const char *const directions[] = {"slice_dir", "phase_dir", "read_dir"};
    const Prescription *first = &index->prescription, *other = &head->prescription;
    const double dwell = index->readouts[0].head.dwell;
    if (differ(first->position, other->position, POSITION_TOLERANCE))
        return "position";
    for (int a = 0; a < PLACEMENT_AXES; a++)
        if (differ(first->direction[a], other->direction[a], DIRECTION_TOLERANCE))
            return directions[a];
    if (memcmp(first->channels, other->channels, sizeof first->channels) != 0)
        return "channel_mask";
    return fabs(head->acquisition.dwell - dwell) > DWELL_TOLERANCE * dwell ? "sample_time_us"
                                                                           : NULL;
}

static int append(Pass *pass, int64_t place, const AcquisitionHead *head) {
    ReadoutIndex *index = &pass->raw->index;
    if (index->count == pass->capacity) {
        pass->capacity = 2 * pass->capacity + BATCH;
        Readout *grown = realloc(index->readouts, pass->capacity * sizeof *grown);
        if (grown == NULL)
            return FAILURE("out of memory");
        index->readouts = grown;
    }
    if (index->count == 0)
        index->prescription = head->prescription;
    index->readouts[index->count++] = (Readout){.index = place, .head = head->acquisition};
    if (pass->varying == NULL)
        pass->varying = departure(index, head);
    return 0;
}

static bool is_announced(const IsmrmrdLimits *limits, int64_t step) {
    return step >= limits->least && step <= limits->most;
}

/* Over all the images of the file, so that they have one shape. */
static void note_extent(Pass *pass, const Acquisition *head) {
    for (int a = 0; a < 2; a++) {
        const IsmrmrdLimits *limits = &pass->raw->header.limits[a];
        const int64_t frequency =
            is_announced(limits, head->step[a]) ? head->step[a] - limits->centre : 0;
        pass->lowest[a] = PetscMin(pass->lowest[a], frequency);
        pass->highest[a] = PetscMax(pass->highest[a], frequency);
    }
}

static int take_line(Pass *pass, int64_t place, const AcquisitionHead *whole) {
    RawData *raw = pass->raw;
    const Selection *selection = &raw->selection;
    const Acquisition *head = &whole->acquisition;
    const bool calibrates =
        has_flag(head, FLAG_CALIBRATION) && !has_flag(head, FLAG_CALIBRATION_AND_IMAGING);
    if (head->encoding != PetscMax(selection->encoding, 0)) {
        pass->foreign_calibration += calibrates;
        if (calibrates || selection->encoding >= 0)
            return 0;
        return BAD_INPUT(
            "%s: has image data in encoding space %d; choose one, as in %s%cencoding=%d",
            raw->array->path, head->encoding, raw->array->name, separator_after(raw->array),
            head->encoding);
    }
    note_extent(pass, head);
    /* One separate calibration scan serves all the images of its slice. */
    const bool apart = calibrates && raw->header.separate_calibration;
    for (int c = 0; c < (apart ? COUNTER_SLICE + 1 : COUNTERS); c++)
        if (selection->counters[c] >= 0 && selection->counters[c] != head->counters[c])
            return 0;
    raw->index.has_calibration |= apart;
    return apart == (selection->content == CONTENT_CALIBRATION) ? append(pass, place, whole) : 0;
}

static int take(Pass *pass, int64_t place, const AcquisitionHead *whole) {
    ReadoutIndex *index = &pass->raw->index;
    const Acquisition *head = &whole->acquisition;
    for (int flag = FLAG_FIRST_COMPRESSION; flag <= FLAG_LAST_COMPRESSION; flag++)
        if (has_flag(head, flag))
            return BAD_INPUT("%s: acquisition %" PRId64
                             " is compressed (flag %d), which is not read",
                             pass->raw->array->path, place, flag);
    if (has_flag(head, FLAG_NOISE)) {
        if (index->noise_count < MOST_NOISE_SCANS && kept_samples(head) > 0)
            index->noise[index->noise_count++] = (Readout){.index = place, .head = *head};
        return 0;
    }
    pass->auxiliary += is_auxiliary(head);
    pass->phase_corrections += has_flag(head, FLAG_PHASE_CORRECTION);
    return is_auxiliary(head) ? 0 : take_line(pass, place, whole);
}

/* Symmetric sampling ends one line past a matrix of even size, and that line is left out. Lines
 * further out make the matrix grow, over the same field of view. */
static void fit_matrix(const Pass *pass) {
    static const char *const names[] = {"partition", "line"};
    RawData *raw = pass->raw;
    memcpy(raw->index.size, raw->header.encoded.size, sizeof raw->index.size);
    for (int a = 0; a < 2; a++) {
        const int64_t size = raw->index.size[a];
        const int64_t needed = PetscMax(-2 * pass->lowest[a], 2 * pass->highest[a] + 1);
        if (needed == size + 1 && size % 2 == 0) {
            array_note(raw->array,
                       "%s %" PRId64 " lies just past the encoded matrix and is left out", names[a],
                       raw->header.limits[a].centre + pass->highest[a]);
        } else if (needed > size) {
            array_note(raw->array,
                       "the encoded matrix grows from %" PRId64 " to %" PRId64
                       " %ss, to hold those that the encoding limits announce",
                       size, needed, names[a]);
            raw->index.size[a] = needed;
        }
    }
}

/* Sets the line, or -1 for the one past the matrix. A readout may likewise end one place past it.
 */
static int locate(const RawData *raw, Readout *readout) {
    const Acquisition *head = &readout->head;
    const int64_t *size = raw->index.size, first = head->discard_before;
    const int64_t ends[] = {sample_place(head, size[2], first),
                            sample_place(head, size[2], first + kept_samples(head) - 1)};
    bool inside = head->coils > 0 && kept_samples(head) > 0 && PetscMin(ends[0], ends[1]) >= 0 &&
                  PetscMax(ends[0], ends[1]) <= size[2] / 2 * 2;
    bool left_out = false;
    for (int a = 0; a < 2; a++) {
        const IsmrmrdLimits *limits = &raw->header.limits[a];
        const int64_t place = head->step[a] - limits->centre + size[a] / 2;
        inside &= (place >= 0 && place < size[a]) || is_announced(limits, head->step[a]);
        left_out |= place >= size[a];
        readout->line = readout->line * size[a] + place;
    }
    if (!inside)
        return BAD_INPUT("%s: acquisition %" PRId64 " (line %d, partition %d, %d samples about "
                         "sample %d) is empty or lies outside the encoded matrix",
                         raw->array->path, readout->index, head->step[1], head->step[0],
                         head->samples, head->centre);
    if (left_out)
        readout->line = -1;
    return 0;
}

static int check_one_image(const RawData *raw, int counter) {
    const ReadoutIndex *index = &raw->index;
    const char *name = ismrmrd_counter_names[counter], *spec = raw->array->name;
    const char separator = separator_after(raw->array);
    int least = UINT16_MAX, most = 0;
    for (int64_t i = 0; i < index->count; i++) {
        least = PetscMin(least, index->readouts[i].head.counters[counter]);
        most = PetscMax(most, index->readouts[i].head.counters[counter]);
    }
    if (least < most && counter != COUNTER_REPETITION)
        return BAD_INPUT("%s: holds %ss %d to %d, which are separate images; choose one, as in "
                         "%s%c%s=%d",
                         spec, name, least, most, spec, separator, name, least);
    if (least < most && raw->selection.content == CONTENT_KSPACE)
        array_warn(raw->array, "repetitions %d to %d are averaged; %s%crepetition=%d takes one",
                   least, most, spec, separator, least);
    return 0;
}

static int check_readouts(RawData *raw) {
    const ReadoutIndex *index = &raw->index;
    const int64_t *size = index->size;
    if (index->count == 0)
        return BAD_INPUT("%s: holds no such lines of k-space (noise scans: %d)", raw->array->name,
                         index->noise_count);
    for (int c = COUNTER_SET; c >= 0; c--) /* slices last, since they alone may form a stack */
        TRY(check_one_image(raw, c));
    TRY(check_one_image(raw, COUNTER_REPETITION));
    const Readout *first = &index->readouts[0];
    for (int64_t i = 0; i < index->count; i++)
        if (index->readouts[i].head.coils != first->head.coils)
            return BAD_INPUT("%s: its acquisitions differ in their number of coils",
                             raw->array->name);
    if (raw->header.is_cartesian &&
        (size[0] * size[1] > MOST_LINES_PER_READOUT * index->count ||
         size[2] > (int64_t)MOST_PLACES_PER_SAMPLE * first->head.samples))
        return BAD_INPUT("%s: the header claims a matrix of %" PRId64 "x%" PRId64 "x%" PRId64
                         ", far more than its %" PRId64 " acquisitions can fill",
                         raw->array->name, size[0], size[1], size[2], index->count);
    return table_read_samples(&raw->table, first->index, &first->head); /* proves the coil count */
}

static void keep_noise_of_same_coils(RawData *raw) {
    ReadoutIndex *index = &raw->index;
    const int coils = index->first.coils, found = index->noise_count;
    index->noise_count = 0;
    for (int i = 0; i < found; i++)
        if (index->noise[i].head.coils == coils)
            index->noise[index->noise_count++] = index->noise[i];
    if (index->noise_count == 0 && found > 0)
        array_warn(raw->array, "its noise scans are not of the image's %d coils, and are not used",
                   coils);
}

/* User counters may count anything, so they matter only where they alone tell two readouts of a
 * line apart. Returns such a counter of two neighbours in the index, or 0. */
static int telling_user_counter(const Readout *a, const Readout *b) {
    if (a->line != b->line ||
        has_flag(&a->head, FLAG_CALIBRATION) != has_flag(&b->head, FLAG_CALIBRATION))
        return 0;
    for (int c = 0; c < COUNTERS; c++)
        if (a->head.counters[c] != b->head.counters[c])
            return c >= COUNTER_USER ? c : 0;
    return 0;
}

static void tell_what_is_ignored(const Pass *pass) {
    const Array *array = pass->raw->array;
    const ReadoutIndex *index = &pass->raw->index;
    int64_t reversed = 0;
    int user = 0;
    for (int64_t i = 0; i < index->count; i++) {
        reversed += has_flag(&index->readouts[i].head, FLAG_REVERSE);
        if (i > 0 && user == 0)
            user = telling_user_counter(&index->readouts[i - 1], &index->readouts[i]);
    }
    if (user != 0)
        array_warn(array, "readouts that differ in the counter %s are averaged; %s%c%s=N takes one",
                   ismrmrd_counter_names[user], array->name, separator_after(array),
                   ismrmrd_counter_names[user]);
    if (pass->varying != NULL)
        array_warn(array,
                   "its acquisitions differ in %s, but are taken as one image with that of "
                   "the first",
                   pass->varying);
    if (pass->phase_corrections > 0 && reversed > 0 && reversed < index->count)
        array_warn(array, "its phase correction data are not applied to the reversed readouts, "
                          "which may leave ghosts");
    const IsmrmrdSpace *encoded = &pass->raw->header.encoded, *recon = &pass->raw->header.recon;
    if (recon->size[0] != encoded->size[0] || recon->size[1] != encoded->size[1])
        array_note(array, "the image keeps the encoded lines and partitions, and is not cropped or "
                          "interpolated to those of reconSpace");
    if (pass->auxiliary > 0)
        array_note(array,
                   "navigators, phase correction, feedback or dummy scans are skipped (%" PRId64
                   " acquisitions)",
                   pass->auxiliary);
    if (pass->foreign_calibration > 0)
        array_note(array,
                   "calibration lines of another encoding space are skipped (%" PRId64
                   " acquisitions)",
                   pass->foreign_calibration);
}

static int by_line(const void *left, const void *right) {
    const Readout *a = left, *b = right;
    const int64_t difference = a->line != b->line ? a->line - b->line : a->index - b->index;
    return (difference > 0) - (difference < 0);
}

static int take_all(Pass *pass) {
    AcquisitionHead heads[BATCH];
    AcquisitionTable *table = &pass->raw->table;
    for (int64_t first = 0; first < table->count; first += BATCH) {
        const int64_t count = PetscMin(BATCH, table->count - first);
        TRY(table_read_heads(table, first, count, heads));
        for (int64_t i = 0; i < count; i++)
            TRY(take(pass, first + i, &heads[i]));
    }
    return 0;
}

static int place_lines(RawData *raw) {
    ReadoutIndex *index = &raw->index;
    TRY(echoes_check_trajectory(raw));
    TRY(echoes_find_centres(raw));
    for (int64_t i = 0; i < index->count; i++)
        TRY(locate(raw, &index->readouts[i]));
    qsort(index->readouts, index->count, sizeof *index->readouts, by_line);
    return 0;
}

int readouts_find(RawData *raw) {
    ReadoutIndex *index = &raw->index;
    Pass pass = {.raw = raw};
    TRY(take_all(&pass));
    index->first = index->count > 0 ? index->readouts[0].head : index->noise[0].head;
    keep_noise_of_same_coils(raw);
    if (raw->selection.content == CONTENT_NOISE)
        return 0;
    if (raw->header.is_cartesian)
        fit_matrix(&pass);
    TRY(check_readouts(raw));
    if (raw->header.is_cartesian)
        TRY(place_lines(raw));
    if (raw->selection.content == CONTENT_KSPACE)
        tell_what_is_ignored(&pass);
    return 0;
}

#include "io/formats/ismrmrd/index.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { BATCH = 256, MOST_NOISE_SCANS = 64 };
/* No scan fills less of its matrix than this, so a header that says so is wrong. */
enum { MOST_LINES_PER_READOUT = 1024, MOST_PLACES_PER_SAMPLE = 16 };

static bool parse_item(const char *item, Selection *selection) {
    if (item[0] == '/')
        return snprintf(selection->group, PATH_BYTES, "%s", item) > 0;
    if (strcasecmp(item, "mask") == 0)
        return selection->mask = true;
    if (strcasecmp(item, "calibration") == 0)
        return selection->calibration = true;
    for (int c = 0; c < COUNTERS; c++) {
        const size_t length = strlen(ismrmrd_counter_names[c]);
        if (strncasecmp(item, ismrmrd_counter_names[c], length) == 0 && item[length] == '=') {
            char *end;
            const long value = strtol(item + length + 1, &end, 10);
            selection->counters[c] = (int)value;
            return *end == '\0' && end != item + length + 1 && value >= 0 && value <= UINT16_MAX;
        }
    }
    return false;
}

bool selection_parse(const char *member, Selection *selection) {
    *selection = (Selection){0};
    for (int c = 0; c < COUNTERS; c++)
        selection->counters[c] = -1;
    char items[PATH_BYTES], *rest;
    snprintf(items, sizeof items, "%s", member);
    for (char *item = strtok_r(items, ",", &rest); item; item = strtok_r(NULL, ",", &rest))
        if (!parse_item(item, selection))
            return false;
    return true;
}

typedef struct {
    const Array *array;
    AcquisitionTable *table;
    const IsmrmrdHeader *header;
    const Selection *selection;
    ReadoutIndex *index;
    int64_t capacity;
    int noise_scans;
    double noise_squares, noise_values, noise_dwell;
} Scan;

/* Navigators, phase corrections, feedback, dummy scans and the like. */
static bool is_auxiliary(const Acquisition *head) {
    static const int flags[] = {23, 24, 26, 27, 28, 29, 30, 31};
    for (size_t i = 0; i < sizeof flags / sizeof *flags; i++)
        if (has_flag(head, flags[i]))
            return true;
    return false;
}

static int take_noise(Scan *scan, int64_t index, const Acquisition *head) {
    if (scan->noise_scans++ >= MOST_NOISE_SCANS)
        return 0;
    TRY(table_read_samples(scan->table, index, head));
    const int64_t count = 2 * (int64_t)head->samples * head->coils;
    for (int64_t i = 0; i < count; i++)
        scan->noise_squares += (double)scan->table->samples[i] * scan->table->samples[i];
    scan->noise_values += (double)count;
    scan->noise_dwell = head->dwell;
    return 0;
}

static int locate(const Scan *scan, Readout *readout) {
    const Acquisition *head = &readout->head;
    const int64_t *size = scan->header->encoded.size;
    const char *path = scan->array->path;
    if (head->encoding_space != 0)
        return BAD_INPUT("%s: has image data in several encoding spaces, which is not supported",
                         path);
    const int64_t first = head->discard_before, last = head->samples - 1 - head->discard_after;
    const int64_t ends[] = {sample_place(head, size[2], first), sample_place(head, size[2], last)};
    bool inside = head->coils > 0 && first <= last && PetscMin(ends[0], ends[1]) >= 0 &&
                  PetscMax(ends[0], ends[1]) < size[2];
    for (int a = 0; a < 2; a++) {
        const int64_t place = head->encoding.step[a] - scan->header->centre[a] + size[a] / 2;
        inside &= place >= 0 && place < size[a];
        readout->line = readout->line * size[a] + place;
    }
    if (!inside)
        return BAD_INPUT("%s: acquisition %" PRId64 " (line %d, partition %d, %d samples about "
                         "sample %d) is empty or lies outside the encoded matrix",
                         path, readout->index, head->encoding.step[1], head->encoding.step[0],
                         head->samples, head->centre);
    return 0;
}

static int append(Scan *scan, Readout readout) {
    ReadoutIndex *index = scan->index;
    if (index->count == scan->capacity) {
        scan->capacity = 2 * scan->capacity + BATCH;
        Readout *grown = realloc(index->readouts, scan->capacity * sizeof *grown);
        if (grown == NULL)
            return FAILURE("out of memory");
        index->readouts = grown;
    }
    index->readouts[index->count++] = readout;
    return 0;
}

static int take(Scan *scan, int64_t index, const Acquisition *head) {
    if (has_flag(head, FLAG_NOISE))
        return take_noise(scan, index, head);
    const bool apart = has_flag(head, FLAG_CALIBRATION) &&
                       !has_flag(head, FLAG_CALIBRATION_AND_IMAGING) &&
                       (scan->header->separate_calibration || head->encoding_space != 0);
    if (is_auxiliary(head) || (apart && head->encoding_space != 0))
        return 0;
    /* One calibration scan serves all the images of its slice. */
    for (int c = 0; c < (apart ? COUNTER_SLICE + 1 : COUNTERS); c++)
        if (scan->selection->counters[c] >= 0 &&
            scan->selection->counters[c] != head->encoding.counters[c])
            return 0;
    scan->index->has_calibration |= apart;
    if (apart != scan->selection->calibration)
        return 0;
    Readout readout = {.index = index, .head = *head};
    TRY(locate(scan, &readout));
    return append(scan, readout);
}

static int check_one_image(const Scan *scan, int counter) {
    const ReadoutIndex *index = scan->index;
    const char *name = ismrmrd_counter_names[counter], *spec = scan->array->name;
    int least = UINT16_MAX, most = 0;
    for (int64_t i = 0; i < index->count; i++) {
        least = PetscMin(least, index->readouts[i].head.encoding.counters[counter]);
        most = PetscMax(most, index->readouts[i].head.encoding.counters[counter]);
    }
    const char separator = scan->array->member[0] != '\0' ? ',' : ':';
    if (least < most && counter != COUNTER_REPETITION)
        return BAD_INPUT("%s: holds %ss %d to %d, which are separate images; choose one, as in "
                         "%s%c%s=%d",
                         spec, name, least, most, spec, separator, name, least);
    if (least < most && !scan->selection->mask && !scan->selection->calibration)
        array_warn(scan->array, "repetitions %d to %d are averaged; %s%crepetition=%d takes one",
                   least, most, spec, separator, least);
    return 0;
}

static int check_readouts(const Scan *scan) {
    const ReadoutIndex *index = scan->index;
    const int64_t *size = scan->header->encoded.size;
    if (index->count == 0)
        return BAD_INPUT("%s: holds no such lines of k-space (noise scans: %d)", scan->array->name,
                         scan->noise_scans);
    for (int c = 0; c < COUNTERS; c++)
        TRY(check_one_image(scan, c));
    const Readout *first = &index->readouts[0];
    for (int64_t i = 0; i < index->count; i++)
        if (index->readouts[i].head.coils != first->head.coils)
            return BAD_INPUT("%s: its acquisitions differ in their number of coils",
                             scan->array->name);
    if (size[0] * size[1] > MOST_LINES_PER_READOUT * index->count ||
        size[2] > MOST_PLACES_PER_SAMPLE * first->head.samples)
        return BAD_INPUT("%s: the header claims a matrix of %" PRId64 "x%" PRId64 "x%" PRId64
                         ", far more than its %" PRId64 " acquisitions can fill",
                         scan->array->name, size[0], size[1], size[2], index->count);
    return table_read_samples(scan->table, first->index, &first->head); /* proves the coil count */
}

static int by_line(const void *left, const void *right) {
    const Readout *a = left, *b = right;
    const int64_t difference = a->line != b->line ? a->line - b->line : a->index - b->index;
    return (difference > 0) - (difference < 0);
}

int readouts_find(const Array *array, AcquisitionTable *table, const IsmrmrdHeader *header,
                  const Selection *selection, ReadoutIndex *index) {
    Scan scan = {
        .array = array, .table = table, .header = header, .selection = selection, .index = index};
    for (int64_t first = 0; first < table->count; first += BATCH) {
        Acquisition heads[BATCH];
        const int64_t count = PetscMin(BATCH, table->count - first);
        TRY(table_read_heads(table, first, count, heads));
        for (int64_t i = 0; i < count; i++)
            TRY(take(&scan, first + i, &heads[i]));
    }
    TRY(check_readouts(&scan));
    qsort(index->readouts, index->count, sizeof *index->readouts, by_line);
    /* The variance of noise is inversely proportional to the dwell time. */
    const double dwell = index->readouts[0].head.dwell;
    const double rescale = dwell > 0 && scan.noise_dwell > 0 ? scan.noise_dwell / dwell : 1;
    if (scan.noise_values > 0)
        index->noise_sigma = sqrt(rescale * scan.noise_squares / scan.noise_values);
    return 0;
}

/* A non-Cartesian scan, as k-space (coil, shot, sample) and its trajectory (shot, sample,
 * coordinate). Shots are in the order of the file. If they differ in length, they form one row. */
#include "io/formats/ismrmrd/index.h"

#include <inttypes.h>

enum { PLANE_COORDINATES = 2 };

static bool holds_trajectory(const RawData *raw) {
    return raw->selection.content == CONTENT_TRAJECTORY;
}

static int read_coordinates(RawData *raw, const Readout *readout) {
    bool found;
    TRY(table_read_trajectory(&raw->table, readout->index, &readout->head, &found));
    if (!found || readout->head.trajectory_dimensions < PLANE_COORDINATES)
        return BAD_INPUT("%s: acquisition %" PRId64 " has no trajectory of two or more coordinates "
                         "for its %d samples",
                         raw->array->path, readout->index, readout->head.samples);
    return 0;
}

/* A third value may be a weight or a time. Those are never negative, and kz is somewhere. */
static int find_third_coordinate(RawData *raw) {
    ReadoutIndex *index = &raw->index;
    for (int64_t i = 0; i < index->count && !index->states_kz; i++) {
        const Acquisition *head = &index->readouts[i].head;
        if (head->trajectory_dimensions <= PLANE_COORDINATES)
            return 0;
        TRY(read_coordinates(raw, &index->readouts[i]));
        for (int64_t s = 0; s < head->samples; s++)
            index->states_kz |= raw->table.samples[s * head->trajectory_dimensions + 2] < 0;
    }
    return 0;
}

int shots_describe(Array *array, RawData *raw) {
    ReadoutIndex *index = &raw->index;
    const bool is_volume = raw->header.recon.size[0] > 1;
    int64_t total = 0;
    bool is_even = true;
    for (int64_t i = 0; i < index->count; total += kept_samples(&index->readouts[i++].head)) {
        if (kept_samples(&index->readouts[i].head) <= 0 || index->first.coils == 0)
            return BAD_INPUT("%s: acquisition %" PRId64 " is empty", array->path,
                             index->readouts[i].index);
        index->readouts[i].line = total;
        is_even &= kept_samples(&index->readouts[i].head) == kept_samples(&index->first);
    }
    const int64_t shots = is_even ? index->count : 1;
    array->stored = (Stored){.rank = 3,
                             .shape = {index->first.coils, shots, total / shots},
                             .letters = "cyx",
                             .element = {ELEMENT_FLOAT, 4, true, false}};
    if (!holds_trajectory(raw))
        return 0;
    array->stored = (Stored){.rank = 3,
                             .shape = {shots, total / shots, PLANE_COORDINATES + is_volume},
                             .element = {ELEMENT_FLOAT, 4, false, false}};
    if (is_volume)
        TRY(find_third_coordinate(raw));
    array_state_number(array, "kz-in-cycles", !index->states_kz);
    return read_coordinates(raw, &index->readouts[0]);
}

/* Without a kz of its own, a readout lies in the plane of its partition. */
static double coordinate(const RawData *raw, const Acquisition *head, int64_t sample, int64_t k) {
    if (k < PLANE_COORDINATES || (raw->index.states_kz && k < head->trajectory_dimensions))
        return raw->table.samples[sample * head->trajectory_dimensions + k];
    return (double)(head->step[0] - raw->header.limits[0].centre);
}

int shots_read_block(RawData *raw, const Block *block, double *values) {
    const int first = !holds_trajectory(raw), other = first == 0 ? 2 : 0;
    const int64_t length = raw->array->stored.shape[first + 1];
    const int64_t *start = block->start + first, *count = block->count + first;
    for (const Readout *readout = raw->index.readouts;
         readout < raw->index.readouts + raw->index.count; readout++) {
        const Acquisition *head = &readout->head;
        const int64_t row = readout->line / length - start[0];
        const int64_t place = readout->line % length - start[1];
        const int64_t from = PetscMax(place, 0),
                      to = PetscMin(place + kept_samples(head), count[1]);
        if (row < 0 || row >= count[0] || from >= to)
            continue;
        TRY(holds_trajectory(raw) ? read_coordinates(raw, readout)
                                  : table_read_samples(&raw->table, readout->index, head));
        for (int64_t k = 0; k < block->count[other]; k++) {
            for (int64_t x = from; x < to; x++) {
                const int64_t sample = head->discard_before + x - place, at = row * count[1] + x;
                const int64_t extra = block->start[other] + k;
                if (holds_trajectory(raw))
                    values[at * block->count[other] + k] = coordinate(raw, head, sample, extra);
                for (int part = 0; part < 2 && !holds_trajectory(raw); part++)
                    values[2 * (k * count[0] * count[1] + at) + part] =
                        raw->table.samples[2 * (extra * head->samples + sample) + part];
            }
        }
    }
    return 0;
}

/* Where the samples of a readout lie along its line of k-space. */
#include "io/formats/ismrmrd/index.h"

#include <math.h>
#include <stdlib.h>

/* A measured echo peaks a sample or so off its nominal centre, so the peak cannot choose between
 * two centres that are closer than this. */
enum { LEAST_CLEAR_DISTANCE = 4 };
/* An echo holds far more than this times the energy of any other part of a central line. */
static const double LEAST_ECHO_CONTRAST = 2;
/* A radial or PROPELLER scan shows within this many readouts, spread over its lines. */
enum { TRAJECTORY_PROBES = 5 };
/* Of a step: far above rounding in single precision, and far below what a gradient's ramp does. */
static const double STEP_TOLERANCE = 0.05;

/* In the plane of the first two coordinates; a third may be a weight or a time. */
static void trajectory_step(const float *points, int dimensions, int64_t from, int64_t to,
                            double step[2]) {
    for (int k = 0; k < 2; k++)
        step[k] = k < dimensions
                      ? ((double)points[to * dimensions + k] - points[from * dimensions + k]) /
                            (double)(to - from)
                      : 0;
}

static bool steps_agree(const double a[2], const double b[2]) {
    const double apart = fmin(hypot(a[0] - b[0], a[1] - b[1]), hypot(a[0] + b[0], a[1] + b[1]));
    return apart <= STEP_TOLERANCE * hypot(a[0], a[1]);
}

int echoes_check_trajectory(RawData *raw) {
    double usual[2], step[2];
    bool has_usual = false, found;
    for (int probe = 0; probe < TRAJECTORY_PROBES; probe++) {
        const Readout *readout = &raw->index.readouts[probe * raw->index.count / TRAJECTORY_PROBES];
        const Acquisition *head = &readout->head;
        const int first = head->discard_before, last = first + kept_samples(head) - 1;
        TRY(table_read_trajectory(&raw->table, readout->index, head, &found));
        for (int s = first; found && s < last; s++, has_usual = true) {
            if (!has_usual)
                trajectory_step(raw->table.samples, head->trajectory_dimensions, s, last, usual);
            trajectory_step(raw->table.samples, head->trajectory_dimensions, s, s + 1, step);
            if (!steps_agree(usual, step))
                return BAD_INPUT(
                    "%s: its header says Cartesian, but acquisition %lld is not, as with spokes or "
                    "ramp sampling; make the header's trajectory \"other\"",
                    raw->array->path, (long long)readout->index);
        }
    }
    return 0;
}

static int mirrored_centre(const Acquisition *head) {
    return head->samples - 1 - head->centre;
}

/* The centre of a readout whose center_sample was left at 0, or -1 if 0 may be meant. */
static int implied_centre(const RawData *raw, const Acquisition *head) {
    const IsmrmrdLimits *limits = &raw->header.limits[2];
    const int width = (int)raw->index.size[2];
    if (head->centre != 0)
        return -1;
    if (head->samples == width)
        return width / 2;
    if (kept_samples(head) == width)
        return width / 2 +
               (has_flag(head, FLAG_REVERSE) ? head->discard_after : head->discard_before);
    return limits->most == head->samples - 1 ? (int)limits->centre : -1;
}

/* The reversed readout nearest to the centre of k-space, or NULL. */
static const Readout *central_reversed(const RawData *raw) {
    const Readout *best = NULL;
    int64_t least = INT64_MAX;
    for (int64_t i = 0; i < raw->index.count; i++) {
        const Acquisition *head = &raw->index.readouts[i].head;
        const int64_t distance = llabs(head->step[0] - raw->header.limits[0].centre) +
                                 llabs(head->step[1] - raw->header.limits[1].centre);
        if (has_flag(head, FLAG_REVERSE) && implied_centre(raw, head) < 0 && distance < least) {
            least = distance;
            best = &raw->index.readouts[i];
        }
    }
    return best;
}

static int forward_centre(const ReadoutIndex *index, int samples) {
    for (int64_t i = 0; i < index->count; i++) {
        const Acquisition *head = &index->readouts[i].head;
        if (!has_flag(head, FLAG_REVERSE) && head->samples == samples && head->centre != 0)
            return head->centre;
    }
    return samples / 2;
}

static double energy_near(const float *samples, const Acquisition *head, int centre, int reach) {
    const int first = PetscMax(centre - reach, 0);
    const int end = PetscMin(centre + reach + 1, head->samples);
    double energy = 0;
    for (int64_t coil = 0; coil < head->coils; coil++)
        for (int i = 2 * first; i < 2 * end; i++)
            energy += pow(samples[2 * coil * head->samples + i], 2);
    return energy;
}

/* Writers count the center_sample of a reversed readout either as it is stored or after turning it
 * round. The echo shows which; failing that, it is taken to lie where the other readouts' does. */
static int counts_as_stored(RawData *raw, bool *as_stored) {
    const Readout *readout = central_reversed(raw);
    *as_stored = false;
    if (readout == NULL)
        return 0;
    const Acquisition *head = &readout->head;
    const int distance = abs(mirrored_centre(head) - head->centre);
    *as_stored = mirrored_centre(head) == forward_centre(&raw->index, head->samples);
    if (distance < LEAST_CLEAR_DISTANCE)
        return 0;
    TRY(table_read_samples(&raw->table, readout->index, head));
    const double stored = energy_near(raw->table.samples, head, head->centre, distance / 4);
    const double turned =
        energy_near(raw->table.samples, head, mirrored_centre(head), distance / 4);
    if (fmax(stored, turned) > LEAST_ECHO_CONTRAST * fmin(stored, turned))
        *as_stored = stored > turned;
    else
        array_warn(raw->array,
                   "its reversed readouts show no echo to confirm that center_sample counts %s",
                   *as_stored ? "the samples as they are stored" : "from their last sample");
    return 0;
}

int echoes_find_centres(RawData *raw) {
    bool as_stored;
    TRY(counts_as_stored(raw, &as_stored));
    for (int64_t i = 0; i < raw->index.count; i++) {
        Acquisition *head = &raw->index.readouts[i].head;
        const int implied = implied_centre(raw, head);
        if (implied >= 0)
            head->centre = (uint16_t)implied;
        else if (as_stored && has_flag(head, FLAG_REVERSE))
            head->centre = (uint16_t)mirrored_centre(head);
    }
    return 0;
}

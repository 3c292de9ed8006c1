/* The noise scans, one after another, at the level that the noise has in the image's samples. Its
 * variance is inversely proportional to the dwell time. A noise scan spans the whole band of the
 * receiver's filter, whose edges lower its variance by the relative noise bandwidth. */
#include "io/formats/ismrmrd/index.h"

#include <math.h>

static double gain_of(const RawData *raw, const Acquisition *noise) {
    const double dwell = raw->index.first.dwell;
    const double ratio = dwell > 0 && noise->dwell > 0 ? noise->dwell / dwell : 1;
    return sqrt(ratio / raw->header.noise_bandwidth);
}

int64_t noise_scans_length(const RawData *raw) {
    int64_t length = 0;
    for (int i = 0; i < raw->index.noise_count; i++)
        length += kept_samples(&raw->index.noise[i].head);
    return length;
}

static const float *kept_of_coil(const RawData *raw, const Acquisition *head, int64_t coil) {
    return raw->table.samples + 2 * (coil * head->samples + head->discard_before);
}

int noise_scans_read(RawData *raw, const Block *block, double *values) {
    const int64_t from = block->start[1], width = block->count[1];
    int64_t start = 0;
    for (int i = 0; i < raw->index.noise_count; i++) {
        const Acquisition *head = &raw->index.noise[i].head;
        const int64_t end = start + kept_samples(head);
        const double gain = gain_of(raw, head);
        TRY(table_read_samples(&raw->table, raw->index.noise[i].index, head));
        for (int64_t c = 0; c < block->count[0]; c++) {
            const float *kept = kept_of_coil(raw, head, block->start[0] + c);
            for (int64_t k = 2 * PetscMax(start, from); k < 2 * PetscMin(end, from + width); k++)
                values[2 * (c * width - from) + k] = gain * kept[k - 2 * start];
        }
        start = end;
    }
    return 0;
}

int noise_scans_deviation(RawData *raw, double *deviation) {
    double squares = 0, count = 0;
    for (int i = 0; i < raw->index.noise_count; i++) {
        const Acquisition *head = &raw->index.noise[i].head;
        const double gain = gain_of(raw, head);
        TRY(table_read_samples(&raw->table, raw->index.noise[i].index, head));
        for (int64_t c = 0; c < head->coils; c++)
            for (int k = 0; k < 2 * kept_samples(head); k++)
                squares += pow(gain * kept_of_coil(raw, head, c)[k], 2);
        count += 2.0 * head->coils * kept_samples(head);
    }
    *deviation = count > 0 ? sqrt(squares / count) : 0;
    return 0;
}

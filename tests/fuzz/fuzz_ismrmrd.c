/* An ISMRMRD file. Each record of the input gives the header of one acquisition. */
#include "raw_data.h"

#include "io/formats/ismrmrd/table.h"

#include <math.h>

enum { MOST_ROWS = 24, MOST_FLOATS = 4096 };

typedef struct {
    uint8_t flags[2], samples, coils, before, after, centre, encoding, dimensions, dwell, step[2];
    uint8_t counter, count, coordinate, value, missing_floats;
} Record;

typedef struct {
    AcquisitionHead head;
    hvl_t trajectory, samples;
} Row;

/* The greatest bytes stand for extremes. */
static uint16_t whole(uint8_t byte) {
    return byte < 250 ? byte : 0xff00 | byte;
}

static float real(uint8_t byte) {
    static const float extremes[] = {NAN, INFINITY, 1e38F, 1e-44F, -1};
    return byte < 251 ? (float)byte : extremes[byte - 251];
}

static Row row_of(const Record *record) {
    static float floats[MOST_FLOATS];
    for (int i = 0; floats[MOST_FLOATS - 1] == 0; i++)
        floats[i] = (float)i;
    Row row = {.head.acquisition = {.samples = whole(record->samples),
                                    .coils = whole(record->coils),
                                    .discard_before = whole(record->before),
                                    .discard_after = whole(record->after),
                                    .centre = whole(record->centre),
                                    .encoding = record->encoding,
                                    .trajectory_dimensions = whole(record->dimensions),
                                    .dwell = real(record->dwell),
                                    .step = {whole(record->step[0]), whole(record->step[1])}},
               .head.prescription.direction = {{0, 0, 1}, {0, 1, 0}, {1, 0, 0}}};
    Acquisition *head = &row.head.acquisition;
    for (int i = 0; i < 2; i++)
        head->flags |= (uint64_t)1 << (record->flags[i] + 63) % 64;
    head->counters[record->counter % COUNTERS] = whole(record->count);
    Prescription *where = &row.head.prescription;
    const int vector = record->coordinate / 3 % 4;
    (vector == 0 ? where->position : where->direction[vector - 1])[record->coordinate % 3] =
        real(record->value);
    const size_t samples = head->samples;
    row.samples =
        (hvl_t){(2 * samples * head->coils - record->missing_floats) % MOST_FLOATS, floats};
    row.trajectory = (hvl_t){samples * head->trajectory_dimensions % MOST_FLOATS, floats};
    return row;
}

static void put_table(hid_t file, const uint8_t *bytes, size_t size) {
    Row rows[MOST_ROWS];
    const hsize_t count = PetscMin(size / sizeof(Record), MOST_ROWS);
    for (hsize_t i = 0; i < count; i++)
        rows[i] = row_of((const Record *)bytes + i);
    const hid_t type = table_head_type(), floats = H5Tvlen_create(H5T_NATIVE_FLOAT);
    H5Tset_size(type, sizeof(Row));
    H5Tinsert(type, "traj", offsetof(Row, trajectory), floats);
    H5Tinsert(type, "data", offsetof(Row, samples), floats);
    H5Tclose(floats);
    put_dataset(file, "dataset/data", type, 1, &count, rows);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    exercise_raw_data(bytes, size, "dataset/xml", put_table);
    return 0;
}

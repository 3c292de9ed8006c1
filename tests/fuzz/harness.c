#include "harness.h"

#include "io/formats/eit_data.h"

#include <sanitizer/lsan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_VALUES = 4096 };

void put_file(const char *name, const void *bytes, size_t size) {
    FILE *file = fopen(name, "wb");
    if (file == NULL || fwrite(bytes, 1, size, file) != size || fclose(file) != 0)
        abort();
}

static void start_mpi(void) {
    int started;
    MPI_Initialized(&started);
    if (started)
        return;
    __lsan_disable(); /* MPI keeps memory until the process ends */
    MPI_Init(NULL, NULL);
    __lsan_enable();
}

static bool succeeded(int status) {
    if (status != 0 && status != PDMCC_BAD_INPUT)
        abort();
    return status == 0;
}

static void read_three_ways(Array *array) {
    static double whole[2 * MOST_VALUES], other[2 * MOST_VALUES];
    const ArrayInfo *info = array_info(array);
    int64_t start[ARRAY_MAX_AXES] = {0}, count[ARRAY_MAX_AXES], total = 1, part = 1;
    for (int a = 0; a < info->rank; a++)
        total *= info->shape[a];
    if (total > MOST_VALUES || !succeeded(array_read(array, start, info->shape, 2, whole)))
        return;
    for (int a = 0; a < info->rank; a++) {
        start[a] = info->shape[a] / 2;
        part *= count[a] = info->shape[a] - start[a];
    }
    const double *last = whole + 2 * (total - 1);
    if (succeeded(array_read(array, start, count, 2, other)) && other[2 * (part - 1)] != *last)
        abort();
    memset(start, 0, sizeof start);
    if (succeeded(array_arrange(array, NULL, "x|yx|zyx|czyx", "xyzcbv")) &&
        succeeded(array_read(array, start, info->shape, 2, other)) &&
        other[2 * (total - 1)] != *last)
        abort();
}

void exercise_eit_data(const char *path) {
    start_mpi();
    EitData data;
    if (succeeded(eit_data_read(MPI_COMM_SELF, path, &data)))
        (void)succeeded(eit_data_read_frames(&data, data.frames - 1, 1, data.value));
    eit_data_clear(&data);
}

void exercise_array(const char *spec) {
    start_mpi();
    Array *array = NULL;
    if (succeeded(array_open(MPI_COMM_SELF, spec, NULL, &array)))
        read_three_ways(array);
    array_close(array);
    Files files = array_source_files(spec);
    files_release(&files);
}

/* An Interfile header, beside a file "data" of 60 floats. */
#include "harness.h"

#include "io/array/array.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const float values[60] = {1, 2, 3, [59] = 4};
    put_file("data", values, sizeof values);
    char *text = calloc(size + 2, 1);
    memcpy(text, bytes, size);
    for (size_t i = 0; i < size; i++) /* no name of a data file may lead out of this folder */
        if ((text[i] == '/' || (text[i] == '\\' && text[i + 1] != '\n')) &&
            (i == 0 || text[i - 1] != 'm'))
            text[i] = '_';
    put_file("input.hs", text, size);
    free(text);
    static const char *const specs[] = {"input.hs", "input.hs:segment0",
                                        "input.hs:segment0,randoms"};
    static const char *const roles[] = {"sinogram", "factors", "attenuation"};
    exercise_array(specs[size % 3]);
    Array *array = NULL;
    const int status = array_open(MPI_COMM_SELF, specs[size / 3 % 3], roles[size / 9 % 3], &array);
    array_close(array);
    if (status != 0 && status != PDMCC_BAD_INPUT)
        abort();
    return 0;
}

/* A BART header, beside 24 complex values. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const float values[48] = {1, 2, 3, [46] = 4};
    put_file("input.cfl", values, sizeof values);
    put_file("input.hdr", bytes, size);
    exercise_array("input.hdr");
    return 0;
}

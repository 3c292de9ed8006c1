/* A whole MATLAB file of EIDORS's readings and stimulation structs. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    put_file("input.mat", bytes, size);
    exercise_eit_data("input.mat");
    return 0;
}

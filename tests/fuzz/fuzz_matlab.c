/* A whole MATLAB file of version 4 or 5. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    put_file("input.mat", bytes, size);
    exercise_array(size % 4 == 0 ? "input.mat:s.a" : "input.mat");
    return 0;
}

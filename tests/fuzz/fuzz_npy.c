/* A whole .npy file. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    put_file("input.npy", bytes, size);
    exercise_array("input.npy");
    return 0;
}

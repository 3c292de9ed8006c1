/* A whole recording of Göttingen's. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    put_file("input.get", bytes, size);
    exercise_eit_data("input.get");
    return 0;
}

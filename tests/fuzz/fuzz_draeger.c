/* A whole recording of Dräger's. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    put_file("input.eit", bytes, size);
    exercise_eit_data("input.eit");
    return 0;
}

/* A whole NIfTI file, plain or gzipped. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    put_file("input.nii", bytes, size);
    exercise_array("input.nii");
    return 0;
}

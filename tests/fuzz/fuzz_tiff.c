/* A whole TIFF file, with its ImageJ, OME or JSON description. */
#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    put_file("input.tif", bytes, size);
    exercise_array("input.tif");
    return 0;
}

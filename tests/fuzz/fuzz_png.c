/* A whole PNG file. Its checksums are put right, or libpng would drop every changed chunk. */
#include "harness.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    uint8_t *file = malloc(size + 1);
    memcpy(file, bytes, size);
    for (size_t at = 8, length; at + 12 <= size; at += 12 + length) {
        length = (size_t)file[at] << 24 | file[at + 1] << 16 | file[at + 2] << 8 | file[at + 3];
        if (length > size - at - 12)
            break;
        const uLong sum = crc32(0, file + at + 4, length + 4);
        for (int i = 0; i < 4; i++)
            file[at + 8 + length + i] = sum >> (24 - 8 * i) & 255;
    }
    put_file("input.png", file, size);
    free(file);
    exercise_array("input.png");
    return 0;
}

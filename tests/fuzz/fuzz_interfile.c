/* An Interfile header, beside a file "data" of 60 floats. */
#include "harness.h"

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
    exercise_array(size % 2 == 0 ? "input.hs" : "input.hs:segment0");
    return 0;
}

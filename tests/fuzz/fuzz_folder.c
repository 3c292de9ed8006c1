/* A pattern on the first line, then the names of the files in a folder, one a line. */
#include "harness.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_FILES = 12, NAME_BYTES = 200 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char plane[] =
        "\x93NUMPY\1\0\x38\0{'descr':'u1','fortran_order':False,'shape':(2,3)}      abcdef";
    char names[MOST_FILES][NAME_BYTES] = {{0}};
    mkdir("in", 0700);
    int count = 0;
    for (size_t at = 0; at < size && count < MOST_FILES; at++, count++) {
        int length = sprintf(names[count], count == 0 ? "in:" : "in/");
        for (; at < size && bytes[at] != '\n' && length < NAME_BYTES - 1; at++)
            names[count][length++] = bytes[at] == '/' ? '_' : (char)bytes[at];
        strstr(plane + 10, "(2,")[3] = strchr(names[count], '!') != NULL ? '2' : '3';
        if (count > 0 && names[count][3 + strspn(names[count] + 3, ".")] != '\0')
            put_file(names[count], plane, sizeof plane - 1);
    }
    exercise_array(names[0]);
    while (--count > 0)
        unlink(names[count]);
    return 0;
}

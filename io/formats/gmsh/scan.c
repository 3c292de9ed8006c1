/* Numbers and words from the bytes of a Gmsh file. */
#include "io/formats/gmsh/scan.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool at_space(const Scan *scan) {
    return isspace((unsigned char)*scan->at) != 0;
}

static void copy_cut(const char *start, const char *end, char text[SCAN_WORD_BYTES]) {
    const size_t length = end - start < SCAN_WORD_BYTES ? end - start : SCAN_WORD_BYTES - 1;
    memcpy(text, start, length);
    text[length] = '\0';
}

bool scan_word(Scan *scan, char word[SCAN_WORD_BYTES]) {
    while (scan->at < scan->end && at_space(scan))
        scan->at++;
    const char *start = scan->at;
    while (scan->at < scan->end && !at_space(scan))
        scan->at++;
    copy_cut(start, scan->at, word);
    return scan->at > start;
}

void scan_line(Scan *scan, char line[SCAN_WORD_BYTES]) {
    const char *stop = memchr(scan->at, '\n', scan->end - scan->at);
    copy_cut(scan->at, stop != NULL ? stop : scan->end, line);
    scan->at = stop != NULL ? stop + 1 : scan->end;
}

void scan_past(Scan *scan, const char *text) {
    const ptrdiff_t length = (ptrdiff_t)strlen(text);
    for (; scan->end - scan->at >= length; scan->at++)
        if (*scan->at == *text && memcmp(scan->at, text, length) == 0) {
            scan->at += length;
            return;
        }
    scan->at = scan->end;
    scan->failed = true;
}

/* Leaves `value` alone if the file ends first. */
static void read_bytes(Scan *scan, void *value, int size) {
    if (scan->end - scan->at < size) {
        scan->failed = true;
        return;
    }
    for (int k = 0; k < size; k++)
        ((char *)value)[k] = scan->at[scan->swapped ? size - 1 - k : k];
    scan->at += size;
}

static int64_t read_decimal(Scan *scan, int64_t largest) {
    char word[SCAN_WORD_BYTES], *stop;
    scan_word(scan, word);
    errno = 0;
    const long long value = strtoll(word, &stop, 10);
    if (stop != word && *stop == '\0' && errno == 0 && value <= largest && value >= -largest)
        return value;
    scan->failed = true;
    return 0;
}

int32_t scan_int(Scan *scan) {
    int32_t value = 0;
    if (!scan->binary)
        return (int32_t)read_decimal(scan, INT32_MAX);
    read_bytes(scan, &value, sizeof value);
    return value;
}

int64_t scan_long(Scan *scan) {
    int64_t value = 0;
    if (!scan->binary)
        return read_decimal(scan, INT64_MAX);
    read_bytes(scan, &value, sizeof value);
    return value;
}

double scan_real(Scan *scan) {
    double value = 0;
    if (scan->binary) {
        read_bytes(scan, &value, sizeof value);
        return value;
    }
    char word[SCAN_WORD_BYTES], *stop;
    scan_word(scan, word);
    value = strtod(word, &stop);
    scan->failed = scan->failed || stop == word || *stop != '\0';
    return value;
}

int64_t scan_plausible(Scan *scan, int64_t count) {
    /* No record is shorter than a digit and a space. */
    scan->failed = scan->failed || count < 0 || count > (scan->end - scan->at) / 2;
    return scan->failed ? 0 : count;
}

/* A cursor over the bytes of a Gmsh file. A read that finds no value of its kind returns 0 and
 * sets `failed`, which stays set, so a caller need only look once for each record. */
#ifndef PDMCC_IO_FORMATS_GMSH_SCAN_H
#define PDMCC_IO_FORMATS_GMSH_SCAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SCAN_WORD_BYTES = 128 };

typedef struct {
    const char *at, *end;
    bool binary, swapped; /* of the numbers that follow */
    bool failed;
} Scan;

/* The next word of text, cut to fit; false at the end of the file. */
bool scan_word(Scan *scan, char word[SCAN_WORD_BYTES]);
/* The rest of the line, cut to fit; the cursor moves to the start of the next. */
void scan_line(Scan *scan, char line[SCAN_WORD_BYTES]);
/* Moves past the next place where `text` stands. */
void scan_past(Scan *scan, const char *text);

int32_t scan_int(Scan *scan);
int64_t scan_long(Scan *scan);
double scan_real(Scan *scan);
/* `count`, if the rest of the file could hold so many records; else 0, and the scan has failed. */
int64_t scan_plausible(Scan *scan, int64_t count);

#endif

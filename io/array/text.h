/* Text headers, however an editor saved them. */
#ifndef PDMCC_IO_ARRAY_TEXT_H
#define PDMCC_IO_ARRAY_TEXT_H

#include "base/error.h"

enum { TEXT_LIMIT = 1 << 20 };

/* The file's first MiB as UTF-8, for the caller to free, also after an error. */
int text_load(const char *path, char **text);
/* Drops a byte-order mark, and decodes UTF-16. `text` needs room for 2 · length + 1 bytes. */
void text_decode(const char *bytes, int64_t length, char *text);
/* `text` needs room for twice as many bytes. */
void text_from_latin1(const char *bytes, char *text);
/* Cuts off the next line, which ends in LF, CRLF or CR, and trims it; NULL at the end. */
char *text_next_line(char **rest);
/* Drops white space at both ends, in place. */
char *text_trim(char *text);

#endif

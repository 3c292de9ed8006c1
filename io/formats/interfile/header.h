/* The "key := value" lines of an Interfile header. Keys are asked for as the standard spells them;
 * letter case, spaces, underscores and the marks ! and % make no difference. */
#ifndef PDMCC_IO_FORMATS_INTERFILE_HEADER_H
#define PDMCC_IO_FORMATS_INTERFILE_HEADER_H

#include "base/error.h"

enum { INTERFILE_MAX_LINES = 1 << 12, INTERFILE_MAX_LIST = 1024 };

typedef struct {
    const char *path;
    char *text;
    bool ended; /* by !END OF INTERFILE */
    int count;
    struct {
        const char *key, *value;
        int line;
    } entries[INTERFILE_MAX_LINES];
} InterfileHeader;

/* Whether this text begins as a header does. It is altered. */
bool interfile_announced(char *text);
/* The caller frees header->text, also after an error. */
int interfile_parse(const char *path, InterfileHeader *header);

/* `key` may have several spellings, which "|" separates. A key with an empty value is absent. An
 * absent key leaves the output as it was; one that is given twice must not contradict itself. */
int interfile_text(const InterfileHeader *header, const char *key, const char **value);
int interfile_real(const InterfileHeader *header, const char *key, double *value);
int interfile_count(const InterfileHeader *header, const char *key, int64_t *value);
/* One number, or a list in braces. */
int interfile_list(const InterfileHeader *header, const char *key,
                   double values[INTERFILE_MAX_LIST], int *count);

/* Whether `text` is one of the spellings, compared as keys are. */
bool interfile_is(const char *text, const char *spellings);
/* Whether a list such as {normalisation, arc correction} holds `item`. */
bool interfile_lists(const char *list, const char *item);

#endif

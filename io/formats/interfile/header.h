/* The "key := value" lines of an Interfile header. Keys are asked for as the standard spells them;
 * letter case, spaces, underscores and the marks ! and % make no difference. */
#ifndef PDMCC_IO_FORMATS_INTERFILE_HEADER_H
#define PDMCC_IO_FORMATS_INTERFILE_HEADER_H

#include "base/error.h"

enum { INTERFILE_MAX_LINES = 1 << 12, INTERFILE_MAX_LIST = 1024, INTERFILE_KEY_BYTES = 96 };

typedef struct {
    const char *path;
    char *text;
    bool ended; /* by !END OF INTERFILE */
    int count;
    struct {
        const char *key, *value;
        int line;
        bool for_analyze; /* it follows STIR's comment "Value for Analyze" */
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

/* Refuses a key that is absent or 0. */
int interfile_required_count(const InterfileHeader *header, const char *key, int64_t *value);
/* Refuses a negative value. */
int interfile_length(const InterfileHeader *header, const char *key, double *length);
/* Refuses a count above 1 as that many of `what`. */
int interfile_refuse_several(const InterfileHeader *header, const char *key, const char *what);
/* Refuses a value that is none of the spellings in `accepted`, which is NULL if none will do. */
int interfile_refuse_other(const InterfileHeader *header, const char *key, const char *accepted,
                           const char *reason);

/* The first entry that gives this key a value, or -1. */
int interfile_find(const InterfileHeader *header, const char *key);
static inline bool interfile_has(const InterfileHeader *header, const char *key) {
    return interfile_find(header, key) >= 0;
}
static inline bool interfile_is_siemens(const InterfileHeader *header) {
    return interfile_has(header, "SMS-MI header name space|SMS-MI version number|segment table|"
                                 "axial compression");
}
/* Writes "stem [index]" and returns `key`. */
const char *interfile_indexed(char key[INTERFILE_KEY_BYTES], const char *stem, int index);

/* Whether `text` is one of the spellings, compared as keys are. */
bool interfile_is(const char *text, const char *spellings);
/* Whether a list such as {normalisation, arc correction} holds one of the spellings. */
bool interfile_lists(const char *list, const char *spellings);

#endif

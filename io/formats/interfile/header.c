#include "io/formats/interfile/header.h"

#include "io/array/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define IGNORED " \t_!%"

/* Compares up to one of `text_ends` and up to a "|". */
static bool matches(const char *text, const char *text_ends, const char *spelling) {
    for (;; text++, spelling++) {
        text += strspn(text, IGNORED);
        spelling += strspn(spelling, IGNORED);
        const bool ended = strchr(text_ends, *text) != NULL;
        if (ended || strchr("|", *spelling) != NULL)
            return ended && strchr("|", *spelling) != NULL;
        if (tolower((unsigned char)*text) != tolower((unsigned char)*spelling))
            return false;
    }
}

static bool matches_any(const char *text, const char *text_ends, const char *spellings) {
    for (const char *at = spellings; at != NULL; at = strchr(at, '|') ? strchr(at, '|') + 1 : NULL)
        if (matches(text, text_ends, at))
            return true;
    return false;
}

bool interfile_is(const char *text, const char *spellings) {
    return matches_any(text, "", spellings);
}

const char *interfile_indexed(char key[INTERFILE_KEY_BYTES], const char *stem, int index) {
    snprintf(key, INTERFILE_KEY_BYTES, "%s [%d]", stem, index);
    return key;
}

bool interfile_lists(const char *list, const char *spellings) {
    for (const char *at = list; *at != '\0'; at += strcspn(at, "{},")) {
        at += strspn(at, "{},");
        if (matches_any(at, "{},", spellings))
            return true;
    }
    return false;
}

static void drop_comment(char *line) {
    line[strcspn(line, ";\x1a")] = '\0'; /* old headers end with Ctrl-Z */
    if (*line == '#')
        *line = '\0';
}

bool interfile_announced(char *text) {
    for (char *line = text_next_line(&text); line != NULL; line = text_next_line(&text))
        if (matches(line, ":", "interfile") && strstr(line, ":=") != NULL)
            return true;
    return false;
}

/* A backslash at the end of a line joins the next to it. */
static void join_continued_lines(char *text) {
    for (char *at = strchr(text, '\\'); at != NULL; at = strchr(at + 1, '\\')) {
        const size_t ending = at[1] == '\r' && at[2] == '\n' ? 2 : at[1] == '\r' || at[1] == '\n';
        if (ending > 0)
            memset(at, ' ', 1 + ending);
    }
}

int interfile_parse(const char *path, InterfileHeader *header) {
    header->path = path;
    TRY(text_load(path, &header->text));
    join_continued_lines(header->text);
    char *rest = header->text;
    int number = 1, analyze_comment = -1;
    for (char *line = text_next_line(&rest); line != NULL; line = text_next_line(&rest), number++) {
        if (interfile_is(line, ";value for Analyze"))
            analyze_comment = number;
        drop_comment(line);
        char *mark = strstr(line, ":=");
        if (mark == NULL && header->count > 0 && strchr(line, '=') != NULL)
            return BAD_INPUT("%s: line %d: \"%.80s\" is not of the form key := value", path, number,
                             line);
        if (mark == NULL)
            continue;
        *mark = '\0';
        header->ended = interfile_is(line, "end of interfile");
        if (header->ended)
            return 0;
        if (header->count == INTERFILE_MAX_LINES)
            return BAD_INPUT("%s: has more than %d keys", path, INTERFILE_MAX_LINES);
        header->entries[header->count].key = text_trim(line);
        header->entries[header->count].value = text_trim(mark + 2);
        header->entries[header->count].for_analyze = number == analyze_comment + 1;
        header->entries[header->count++].line = number;
    }
    return header->count > 0 ? 0 : BAD_INPUT("%s: is not Interfile: it has no key := value", path);
}

int interfile_find(const InterfileHeader *header, const char *key) {
    for (int i = 0; i < header->count; i++)
        if (header->entries[i].value[0] != '\0' && interfile_is(header->entries[i].key, key))
            return i;
    return -1;
}

/* The entry of a key, or -1, unless its entries disagree. */
static int find(const InterfileHeader *header, const char *key, int *found) {
    *found = -1;
    for (int i = 0; i < header->count; i++) {
        if (header->entries[i].value[0] == '\0' || !interfile_is(header->entries[i].key, key))
            continue;
        if (*found >= 0 && !interfile_is(header->entries[i].value, header->entries[*found].value))
            return BAD_INPUT("%s: lines %d and %d give \"%s\" different values", header->path,
                             header->entries[*found].line, header->entries[i].line,
                             header->entries[i].key);
        *found = i;
    }
    return 0;
}

static int refuse_value(const InterfileHeader *header, int entry, const char *wanted) {
    return BAD_INPUT("%s: line %d: \"%s\" is \"%.80s\", which is not %s", header->path,
                     header->entries[entry].line, header->entries[entry].key,
                     header->entries[entry].value, wanted);
}

int interfile_text(const InterfileHeader *header, const char *key, const char **value) {
    int entry;
    TRY(find(header, key, &entry));
    if (entry >= 0)
        *value = header->entries[entry].value;
    return 0;
}

/* How many numbers there are, or 0 if it is not a number or a list of them. */
static int parse_list(const char *text, double *values, int capacity) {
    const bool braced = *text == '{';
    text += braced;
    for (int count = 0; count < capacity;) {
        char *end;
        values[count] = strtod(text, &end);
        if (end == text || !isfinite(values[count++]))
            return 0;
        text = end + strspn(end, " \t");
        if (!braced || *text != ',')
            return strcmp(text, braced ? "}" : "") == 0 ? count : 0;
        text++;
    }
    return 0;
}

int interfile_list(const InterfileHeader *header, const char *key,
                   double values[INTERFILE_MAX_LIST], int *count) {
    int entry;
    TRY(find(header, key, &entry));
    if (entry < 0)
        return 0;
    *count = parse_list(header->entries[entry].value, values, INTERFILE_MAX_LIST);
    return *count > 0 ? 0
                      : refuse_value(header, entry, "a number, or up to 1024 of them in braces");
}

int interfile_real(const InterfileHeader *header, const char *key, double *value) {
    int entry;
    TRY(find(header, key, &entry));
    if (entry >= 0 && parse_list(header->entries[entry].value, value, 1) != 1)
        return refuse_value(header, entry, "one number (decimals follow a point)");
    return 0;
}

int interfile_count(const InterfileHeader *header, const char *key, int64_t *value) {
    int entry;
    TRY(find(header, key, &entry));
    if (entry < 0)
        return 0;
    double number;
    if (parse_list(header->entries[entry].value, &number, 1) != 1 || number < 0 ||
        number > 0x1p48 || number != floor(number))
        return refuse_value(header, entry, "a whole number from 0 to 2^48");
    *value = (int64_t)number;
    return 0;
}

int interfile_required_count(const InterfileHeader *header, const char *key, int64_t *value) {
    *value = 0;
    TRY(interfile_count(header, key, value));
    return *value > 0 ? 0 : BAD_INPUT("%s: \"%s\" is missing or 0", header->path, key);
}

int interfile_length(const InterfileHeader *header, const char *key, double *length) {
    TRY(interfile_real(header, key, length));
    const int entry = interfile_find(header, key);
    return entry < 0 || *length >= 0 ? 0 : refuse_value(header, entry, "0 or more");
}

int interfile_refuse_several(const InterfileHeader *header, const char *key, const char *what) {
    int64_t count = 1;
    TRY(interfile_count(header, key, &count));
    if (count <= 1)
        return 0;
    return BAD_INPUT("%s: holds %" PRId64 " %s (\"%s\"), which is not supported; extract or sum "
                     "them",
                     header->path, count, what, header->entries[interfile_find(header, key)].key);
}

int interfile_refuse_other(const InterfileHeader *header, const char *key, const char *accepted,
                           const char *reason) {
    for (int i = 0; i < header->count; i++) {
        const char *value = header->entries[i].value;
        if (value[0] != '\0' && interfile_is(header->entries[i].key, key) &&
            (accepted == NULL || !interfile_is(value, accepted)))
            return BAD_INPUT("%s: line %d: \"%s\" is \"%.80s\": %s", header->path,
                             header->entries[i].line, header->entries[i].key, value, reason);
    }
    return 0;
}

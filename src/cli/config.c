/* Config files, however an editor saved them. */
#include "cli/config.h"

#include "io/array/text.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\f\v"

static bool ends_line(const char *text) {
    return *text == '\0' || *text == '#' || *text == ';';
}

/* Cuts off the quotes, or the comment and the blanks before it. */
static int trim_value(char **value) {
    char *text = *value;
    if (*text == '"' || *text == '\'') {
        char *close = strchr(text + 1, *text);
        if (close == NULL || !ends_line(close + 1 + strspn(close + 1, BLANKS)))
            return BAD_INPUT("the quotes do not enclose the value");
        *close = '\0';
        *value = text + 1;
        return 0;
    }
    char *end = text;
    for (char *word = text; !ends_line(word); word = end + strspn(end, BLANKS))
        end = word + strcspn(word, BLANKS);
    *end = '\0';
    return 0;
}

static int parse_line(Options *options, char *line) {
    if (ends_line(line))
        return 0;
    char *name = line + strspn(line, "-");
    char *name_end = name + strcspn(name, BLANKS "=:");
    char *value = name_end + strspn(name_end, BLANKS);
    const bool assigns = *value == '=' || *value == ':';
    if (assigns)
        value += 1 + strspn(value + 1, BLANKS);
    TRY(trim_value(&value));
    *name_end = '\0';
    for (char *letter = name; *letter != '\0'; letter++)
        *letter = *letter == '_' ? '-' : (char)tolower((unsigned char)*letter);
    if (strcmp(name, "config") == 0)
        return BAD_INPUT("a config file cannot name another");
    const char *option = strcmp(name, "o") == 0 ? "output" : name;
    const OptionSpec *spec = options_find(options, option);
    const bool bare_flag = spec != NULL && spec->kind == TAKES_NOTHING && *value == '\0';
    return options_set(options, option, bare_flag && !assigns ? "true" : value);
}

int config_parse(Options *options, const char *path, const char *bytes, size_t length) {
    char *text;
    ALLOCATE(text, 2 * length + 1);
    text_decode(bytes, (int64_t)length, text);
    /* UTF-16 halves the length; any more is lost only to zero bytes. */
    int status = 2 * strlen(text) + 6 < length ? BAD_INPUT("%s: not a text file", path) : 0;
    char *rest = text, *line;
    for (int number = 1; status == 0 && (line = text_next_line(&rest)) != NULL; number++)
        if (parse_line(options, line) != 0)
            status = BAD_INPUT("%s, line %d: %s", path, number, pdmcc_error_message());
    free(text);
    return status;
}

static int read_bytes(const char *path, char *bytes, int *length) {
    FILE *stream = fopen(path, "rb");
    if (stream == NULL)
        return BAD_INPUT("%s: %s", path, strerror(errno));
    *length = (int)fread(bytes, 1, TEXT_LIMIT, stream);
    const int cause = ferror(stream) ? errno : 0;
    fclose(stream);
    if (cause != 0)
        return BAD_INPUT("%s: %s", path, strerror(cause));
    return *length < TEXT_LIMIT ? 0 : BAD_INPUT("%s: too long for a config file", path);
}

int config_read(MPI_Comm comm, const char *path, Options *options) {
    static char bytes[TEXT_LIMIT];
    int rank, length = 0;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(agree(comm, rank == 0 ? read_bytes(path, bytes, &length) : 0));
    TRY(MPI_Bcast(&length, 1, MPI_INT, 0, comm));
    TRY(MPI_Bcast(bytes, length, MPI_CHAR, 0, comm));
    return config_parse(options, path, bytes, (size_t)length);
}

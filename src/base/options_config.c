/* Config files: one `name = value` a line. The dashes and the equals sign are optional, a colon
 * may stand for the latter, values may be quoted, and # or ; begins a comment. */
#include "base/options_parse.h"

#include <ctype.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\f\v"

static const char *utf16_encoding(const char *bytes, size_t length) {
    if (length < 2)
        return NULL;
    if (memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] != '\0' && bytes[1] == '\0'))
        return "UTF-16LE";
    if (memcmp(bytes, "\xfe\xff", 2) == 0 || (bytes[0] == '\0' && bytes[1] != '\0'))
        return "UTF-16BE";
    return NULL;
}

/* `text` is zeroed, and has room for 2 · length + 1 bytes. */
static bool decode(const char *bytes, size_t length, char *text) {
    const char *encoding = utf16_encoding(bytes, length);
    if (encoding == NULL) {
        memcpy(text, bytes, length);
        return strlen(text) == length;
    }
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return false;
    char *in = (char *)bytes, *out = text;
    size_t room = 2 * length;
    const bool converted = iconv(converter, &in, &length, &out, &room) != (size_t)-1;
    iconv_close(converter);
    return converted && strlen(text) == (size_t)(out - text);
}

/* Byte-order marks and no-break spaces, which editors do not show, become spaces. */
static void blank_invisibles(char *text) {
    const char *invisibles[] = {"\xef\xbb\xbf", "\xc2\xa0"};
    for (int i = 0; i < 2; i++)
        for (char *at = text; (at = strstr(at, invisibles[i])) != NULL;)
            memset(at, ' ', strlen(invisibles[i]));
}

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
    char *name = line + strspn(line, BLANKS);
    if (ends_line(name))
        return 0;
    name += strspn(name, "-");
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

static int parse_lines(Options *options, const char *path, char *text) {
    for (int number = 1; *text != '\0'; number++) {
        char *end = text + strcspn(text, "\r\n");
        char *next = end + (strncmp(end, "\r\n", 2) == 0 ? 2 : *end != '\0');
        *end = '\0';
        if (parse_line(options, text) != 0)
            return BAD_INPUT("%s, line %d: %s", path, number, pdmcc_error_message());
        text = next;
    }
    return 0;
}

int options_parse_config(Options *options, const char *path, const char *bytes, size_t length) {
    char *text;
    ALLOCATE(text, 2 * length + 1);
    int status = decode(bytes, length, text) ? 0 : BAD_INPUT("%s: not a text file", path);
    if (status == 0) {
        blank_invisibles(text);
        status = parse_lines(options, path, text);
    }
    free(text);
    return status;
}

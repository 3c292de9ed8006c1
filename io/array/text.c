#include "io/array/text.h"

#include "io/array/path.h"

#include <ctype.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* By the byte-order mark, or by the zero half of a first ASCII character. */
static const char *wide_encoding(const char *bytes, int64_t length) {
    if (length < 2)
        return NULL;
    if (memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] != '\0' && bytes[1] == '\0'))
        return "UTF-16LE";
    if (memcmp(bytes, "\xfe\xff", 2) == 0 || (bytes[0] == '\0' && bytes[1] != '\0'))
        return "UTF-16BE";
    return NULL;
}

/* Stops at the first invalid character. */
static void to_utf8(const char *encoding, const char *bytes, size_t length, char *text) {
    iconv_t decoder = iconv_open("UTF-8", encoding);
    if (decoder != (iconv_t)-1) {
        char *in = (char *)bytes;
        size_t room = 2 * length;
        iconv(decoder, &in, &length, &text, &room);
        iconv_close(decoder);
    }
    *text = '\0';
}

void text_decode(const char *bytes, int64_t length, char *text) {
    const char *encoding = wide_encoding(bytes, length);
    if (encoding != NULL) {
        to_utf8(encoding, bytes, length, text);
    } else {
        for (int64_t i = 0; i < length; i++)
            text[i] = bytes[i] != '\0' ? bytes[i] : ' '; /* a zero would hide the rest */
        text[length] = '\0';
    }
    while (strncmp(text, "\xef\xbb\xbf", 3) == 0)
        memmove(text, text + 3, strlen(text + 3) + 1);
}

void text_from_latin1(const char *bytes, char *text) {
    to_utf8("ISO-8859-1", bytes, strlen(bytes), text);
}

int text_load(const char *path, char **text) {
    *text = NULL;
    struct stat file;
    const int64_t capacity = 1 + (stat(path, &file) == 0 ? PetscMin(file.st_size, TEXT_LIMIT) : 0);
    ALLOCATE(*text, 3 * capacity); /* the bytes lie behind the room for their decoding */
    char *bytes = *text + 2 * capacity;
    int64_t length;
    TRY(file_read_start(path, bytes, capacity, &length));
    text_decode(bytes, length, *text);
    return 0;
}

char *text_trim(char *text) {
    for (char *space = strstr(text, "\xc2\xa0"); space != NULL; space = strstr(space, "\xc2\xa0"))
        memset(space, ' ', 2); /* a no-break space */
    while (isspace((unsigned char)*text))
        text++;
    size_t length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    return text;
}

char *text_next_line(char **rest) {
    char *line = *rest;
    if (*line == '\0')
        return NULL;
    char *end = line + strcspn(line, "\r\n");
    *rest = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
    *end = '\0';
    return text_trim(line);
}

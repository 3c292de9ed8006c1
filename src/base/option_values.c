/* The syntax of option values. */
#include "base/option_values.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Keeps the product of three lengths, and of a length and a small factor, within 64 bits. */
static const double LARGEST_SIZE = 0x1p56;

static const char *skip_blanks(const char *text) {
    return text + strspn(text, " \t");
}

/* Returns what follows the number, or NULL if there is none. */
static const char *scan_real(const char *text, double *value) {
    char *end;
    *value = strtod(text, &end);
    const bool hexadecimal = strcspn(text, "xX") < (size_t)(end - text);
    return end == text || hexadecimal || !isfinite(*value) ? NULL : skip_blanks(end);
}

bool value_real(const char *text, double *value) {
    const char *rest = scan_real(text, value);
    return rest != NULL && *rest == '\0';
}

bool value_integer(const char *text, int64_t *value) {
    char *end;
    errno = 0;
    *value = strtoll(text, &end, 10);
    if (end != text && *end == '\0')
        return errno == 0;
    double real;
    if (!value_real(text, &real) || real != floor(real) || fabs(real) >= 0x1p63)
        return false;
    *value = (int64_t)real;
    return true;
}

int value_choice(const char *text, const char *words) {
    for (int place = 0;; place++) {
        const size_t length = strcspn(words, "|");
        if (length == strlen(text) && strncasecmp(text, words, length) == 0)
            return place;
        if (words[length] == '\0')
            return -1;
        words += length + 1;
    }
}

int value_flag(const char *text) {
    const int place = value_choice(text, "false|true|no|yes|off|on|0|1");
    return place < 0 ? -1 : place % 2;
}

int value_size(const char *text, int64_t size[3]) {
    double product = 1;
    for (int count = 0; count < 3 && isdigit((unsigned char)*text);) {
        char *end;
        size[count] = strtoll(text, &end, 10);
        product *= (double)size[count++];
        if (product < 1 || product > LARGEST_SIZE)
            return 0;
        text = skip_blanks(end);
        if (*text == '\0')
            return count;
        if (strncmp(text, "×", strlen("×")) == 0)
            text += strlen("×");
        else if (tolower((unsigned char)*text++) != 'x')
            return 0;
        text = skip_blanks(text);
    }
    return 0;
}

int value_list(const char *text, double *values, int capacity) {
    for (int count = 0;; text++) {
        double value;
        text = scan_real(text, &value);
        if (text == NULL || value <= 0 || (*text != ',' && *text != '\0'))
            return 0;
        if (count < capacity)
            values[count] = value;
        count++;
        if (*text == '\0')
            return count;
    }
}

/* What the option takes, or NULL if `text` is that. */
static const char *unmet_need(const OptionSpec *spec, const char *text) {
    double real;
    int64_t whole, size[3];
    switch (spec->kind) {
    case TAKES_NOTHING:
        return value_flag(text) >= 0 ? NULL : "true, false or no value";
    case TAKES_TEXT:
    case TAKES_INPUT:
        return *text != '\0' ? NULL : spec->argument;
    case TAKES_INPUT_OR_NUMBER:
        return *text == '\0' || (value_real(text, &real) && real < 0)
                   ? "a file or a number that is not negative"
                   : NULL;
    case TAKES_CHOICE:
        return value_choice(text, spec->argument) >= 0 ? NULL : spec->argument;
    case TAKES_REAL:
        return value_real(text, &real) ? NULL : "a number";
    case TAKES_REAL_OR_AUTO:
        return value_real(text, &real) || value_choice(text, "auto") == 0 ? NULL
                                                                          : "a number or auto";
    case TAKES_POSITIVE:
        return value_real(text, &real) && real > 0 ? NULL : "a positive number";
    case TAKES_NONNEGATIVE:
        return value_real(text, &real) && real >= 0 ? NULL : "a number that is not negative";
    case TAKES_COUNT:
        return value_integer(text, &whole) && whole >= 1 ? NULL : "a whole number from 1 up";
    case TAKES_INDEX:
        return value_integer(text, &whole) && whole >= 0 ? NULL : "a whole number from 0 up";
    case TAKES_SIZE:
        return value_size(text, size) > 0 ? NULL : "a size such as 512, 583x493 or 64x256x256";
    case TAKES_LIST:
        return value_list(text, NULL, 0) > 0 ? NULL : "positive numbers such as 0.5 or 0.5,0.2,0.1";
    }
    return NULL;
}

int value_check(const OptionSpec *spec, const char *text) {
    const char *need = unmet_need(spec, text);
    return need == NULL ? 0 : BAD_INPUT("--%s takes %s, not '%.200s'", spec->name, need, text);
}

#include "io/array/words.h"

#include <string.h>
#include <strings.h>

/* `words` are separated by spaces, and those longer than two letters may take a plural s. */
static bool is_among(const char *word, const char *words) {
    for (size_t length; (length = strcspn(words, " ")) > 0; words += strspn(words, " ")) {
        if (strncasecmp(word, words, length) == 0 &&
            (word[length] == '\0' || (length > 2 && strcasecmp(word + length, "s") == 0)))
            return true;
        words += length;
    }
    return false;
}

double unit_millimetres(const char *unit) {
    /* The micro sign comes in UTF-8, as Greek mu, in Latin-1, and escaped. */
    static const struct {
        double millimetres;
        const char *names;
    } units[] = {{1e6, "km"},
                 {1e3, "m meter metre"},
                 {100, "dm"},
                 {25.4, "in inch inches"},
                 {10, "cm centimeter centimetre"},
                 {1, "mm millimeter millimetre"},
                 {1e-3, "um micron micrometer micrometre µm μm \xb5m \\u00b5m \\u03bcm"},
                 {1e-6, "nm nanometer nanometre"},
                 {1e-7, "angstrom \xc3\x85 \xe2\x84\xab \xc5 \\u00c5 \\u212b"},
                 {1e-9, "pm picometer picometre"}};
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (is_among(unit, units[i].names))
            return units[i].millimetres;
    return 0;
}

char axis_letter(const char *name) {
    static const char *const names[] = {"x kx col column width",
                                        "y ky row height",
                                        "z kz plane depth",
                                        "s slice",
                                        "c coil channel",
                                        "t time frame",
                                        "v view theta angle rotation_angle projection",
                                        "b bin",
                                        "m"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (is_among(name, names[i]))
            return names[i][0];
    return '\0';
}

#include <stdio.h>
#include <stdlib.h>
static inline double knob(const char *name, double fallback) {
    char full[64];
    snprintf(full, sizeof full, "E_%s", name);
    return getenv(full) ? atof(getenv(full)) : fallback;
}

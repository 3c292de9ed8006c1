/* The number types found in files, and their conversion to double. */
#ifndef PDMCC_IO_ARRAY_ELEMENT_H
#define PDMCC_IO_ARRAY_ELEMENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { ELEMENT_UNSIGNED, ELEMENT_SIGNED, ELEMENT_FLOAT } ElementKind;

typedef struct {
    ElementKind kind;
    int bytes;       /* of one component */
    bool is_complex; /* real and imaginary parts alternate */
    bool swapped;    /* not in this machine's byte order */
} Element;

static inline int element_components(Element element) {
    return element.is_complex ? 2 : 1;
}

static inline int element_size(Element element) {
    return element.bytes * element_components(element);
}

bool host_is_big_endian(void);
bool element_is_supported(Element element);
/* NumPy's name for it. */
void element_name(Element element, char *text, size_t capacity);
/* Converts `count` elements. `stored` need not be aligned, and is left in this machine's order. */
void element_convert(Element element, void *stored, int64_t count, double *values);

#endif

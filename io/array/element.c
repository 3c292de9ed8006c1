/* Stored numbers of any width and byte order, as doubles. */
#include "io/array/element.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

bool host_is_big_endian(void) {
    const uint16_t one = 1;
    return *(const unsigned char *)&one == 0;
}

bool element_is_supported(Element element) {
    const int bytes = element.bytes;
    if (bytes == 2 || bytes == 4 || bytes == 8)
        return true;
    return bytes == (element.kind == ELEMENT_FLOAT ? (int)sizeof(long double) : 1);
}

void element_name(Element element, char *text, size_t capacity) {
    static const char *const kinds[] = {"uint", "int", "float"};
    if (element.is_complex && element.kind == ELEMENT_FLOAT)
        snprintf(text, capacity, "complex%d", 16 * element.bytes);
    else
        snprintf(text, capacity, "%s%s%d", element.is_complex ? "complex " : "",
                 kinds[element.kind], 8 * element.bytes);
}

static void swap_bytes(unsigned char *stored, int bytes, int64_t count) {
    for (int64_t i = 0; i < count; i++, stored += bytes)
        for (int low = 0, high = bytes - 1; low < high; low++, high--) {
            const unsigned char kept = stored[low];
            stored[low] = stored[high];
            stored[high] = kept;
        }
}

/* IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction. */
static double from_half(uint16_t bits) {
    const int exponent = (bits >> 10) & 31, fraction = bits & 1023;
    double size = fraction != 0 ? NAN : INFINITY;
    if (exponent < 31)
        size = exponent == 0 ? ldexp(fraction, -24) : ldexp(1024 + fraction, exponent - 25);
    return bits >> 15 ? -size : size;
}

#define DEFINE_CONVERSION(name, type, to_double)                                                   \
    static void name(const unsigned char *stored, int64_t count, double *values) {                 \
        for (int64_t i = 0; i < count; i++) {                                                      \
            type number;                                                                           \
            memcpy(&number, stored + i * sizeof number, sizeof number);                            \
            values[i] = to_double(number);                                                         \
        }                                                                                          \
    }

DEFINE_CONVERSION(from_u8, uint8_t, (double))
DEFINE_CONVERSION(from_u16, uint16_t, (double))
DEFINE_CONVERSION(from_u32, uint32_t, (double))
DEFINE_CONVERSION(from_u64, uint64_t, (double))
DEFINE_CONVERSION(from_i8, int8_t, (double))
DEFINE_CONVERSION(from_i16, int16_t, (double))
DEFINE_CONVERSION(from_i32, int32_t, (double))
DEFINE_CONVERSION(from_i64, int64_t, (double))
DEFINE_CONVERSION(from_f16, uint16_t, from_half)
DEFINE_CONVERSION(from_f32, float, (double))
DEFINE_CONVERSION(from_f64, double, (double))
DEFINE_CONVERSION(from_long_double, long double, (double))

void element_convert(Element element, void *stored, int64_t count, double *values) {
    typedef void (*Conversion)(const unsigned char *, int64_t, double *);
    static const Conversion by_kind_and_bytes[][9] = {
        [ELEMENT_UNSIGNED] = {[1] = from_u8, [2] = from_u16, [4] = from_u32, [8] = from_u64},
        [ELEMENT_SIGNED] = {[1] = from_i8, [2] = from_i16, [4] = from_i32, [8] = from_i64},
        [ELEMENT_FLOAT] = {[2] = from_f16, [4] = from_f32, [8] = from_f64},
    };
    count *= element_components(element);
    if (element.swapped)
        swap_bytes(stored, element.bytes, count);
    if (element.bytes > 8)
        from_long_double(stored, count, values);
    else
        by_kind_and_bytes[element.kind][element.bytes](stored, count, values);
}

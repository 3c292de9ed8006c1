/* The 32-bit words of Siemens' list mode (PETLINK). The top bits tell a word's kind:
 *
 *     01 a prompt, 00 a delayed event:  the rest is (plane · views + view) · bins + bin
 *     100 a time tag:                   the rest is the time in ms
 */
#ifndef PDMCC_IO_FORMATS_INTERFILE_LIST_H
#define PDMCC_IO_FORMATS_INTERFILE_LIST_H

#include <stdint.h>

typedef enum { WORD_DELAYED, WORD_PROMPT, WORD_TIME, WORD_OTHER, WORD_KINDS } WordKind;

static inline WordKind word_kind(uint32_t word) {
    return word >> 31 == 0 ? (WordKind)(word >> 30) : word >> 29 == 4 ? WORD_TIME : WORD_OTHER;
}

/* An event's address, or a tag's time. */
static inline int64_t word_value(uint32_t word) {
    return word & ((UINT32_C(1) << 30) - 1);
}

#endif

/* The header of a list-mode file. Its segment table, duration and word count may be those of
 * another span and of the whole scan, so the span and the file's own length decide. */
#include "io/formats/interfile/list.h"

#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/formats/interfile/geometry.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum { WORD_BYTES = 4, WORDS_AT_ONCE = 4096 };

bool interfile_is_list(const InterfileHeader *header) {
    const char *format = "", *name_space = "";
    (void)interfile_text(header, "data format", &format);
    (void)interfile_text(header, "SMS-MI header name space", &name_space);
    return interfile_is(format, "coincidence list|list mode|list-mode") ||
           interfile_is(name_space, "PETLINK bin address") ||
           interfile_has(header, "LM event and tag words format (bits)|total listmode word counts");
}

static int describe_addresses(const InterfileHeader *header, Array *array) {
    static const char *const keys[] = {"number of rings", "axial compression", "number of views",
                                       "number of projections"};
    enum { RINGS, SPAN, VIEWS, BINS, KEYS };
    int64_t counts[KEYS] = {0};
    for (int i = 0; i < KEYS; i++) {
        TRY(interfile_count(header, keys[i], &counts[i]));
        if (counts[i] < 1)
            return BAD_INPUT("%s: a list-mode header needs \"%s\"; only Siemens' 32-bit lists are "
                             "read, and others can be given as a table of end points",
                             header->path, keys[i]);
    }
    Rings rings = {0};
    double most = (double)counts[RINGS] - 1, bin_size = 0;
    TRY(interfile_rings(header, &rings));
    if (rings.detectors == 0)
        rings.detectors = 2 * (double)counts[VIEWS];
    if (rings.detectors != 2 * (double)counts[VIEWS] || (double)counts[BINS] >= rings.detectors)
        return BAD_INPUT("%s: %" PRId64 " views of %" PRId64 " bins are not those of a ring of %g "
                         "detectors",
                         header->path, counts[VIEWS], counts[BINS], rings.detectors);
    TRY(interfile_create_segments(header, &rings, array));
    Segments *segments = array->segments;
    TRY(interfile_real(header, "maximum ring difference", &most));
    TRY(segments_from_span(header->path, (double)counts[RINGS], (double)counts[SPAN], most,
                           segments));
    segments->is_list = true;
    segments->views = counts[VIEWS];
    segments->bins = counts[BINS];
    if ((double)segments->planes * (double)counts[VIEWS] * (double)counts[BINS] > 0x1p30)
        return BAD_INPUT("%s: its sinogram has more bins than 30 bits can address", header->path);
    TRY(interfile_describe_views(header, &rings, 2, (double)counts[VIEWS], array));
    return interfile_describe_bins(header, &rings, counts[BINS], &bin_size, array);
}

static int open_words(const InterfileHeader *header, Array *array) {
    int64_t offset = 0, promised = 0, size;
    int descriptor;
    TRY(interfile_count(header, "data offset in bytes|data offset in bytes [1]", &offset));
    TRY(interfile_count(header, "total listmode word counts", &promised));
    TRY(file_open(array->data_path, &descriptor, &size));
    close(descriptor);
    const int64_t words = (size - offset) / WORD_BYTES;
    if (words < 2 || (size - offset) % WORD_BYTES != 0)
        return BAD_INPUT("%s: the list is cut off: it has %" PRId64 " bytes, which %s",
                         array->data_path, PetscMax(size - offset, 0),
                         words < 2 ? "hold no scan" : "end within a 32-bit word");
    if (words < promised)
        array_warn(array,
                   "the list is cut off, or is a part of the scan: it has %" PRId64
                   " of the header's %" PRId64 " words",
                   words, promised);
    Stored *stored = &array->stored;
    stored->rank = 1;
    stored->shape[0] = words;
    stored->element =
        (Element){.kind = ELEMENT_UNSIGNED, .bytes = WORD_BYTES, .swapped = host_is_big_endian()};
    return raw_open(array, (RawLayout){.offset = offset}, NULL);
}

int interfile_open_list(const InterfileHeader *header, Array *array) {
    TRY(interfile_describe_study(header, array));
    TRY(interfile_refuse_other(header, "LM event and tag words format (bits)", "32",
                               "only list-mode words of 32 bits are read"));
    TRY(interfile_refuse_other(header, "compression|data compression", "none|off",
                               "a compressed list is not supported"));
    TRY(describe_addresses(header, array));
    return open_words(header, array);
}

bool interfile_summarise_list(const Array *array, char *text, size_t capacity) {
    int64_t counts[WORD_KINDS] = {0}, first = 0, last = -1;
    double words[WORDS_AT_ONCE];
    for (int64_t at = 0; at < array->stored.shape[0]; at += WORDS_AT_ONCE) {
        const int64_t count = PetscMin(WORDS_AT_ONCE, array->stored.shape[0] - at);
        if (raw_read_run((Array *)array, at, count, words) != 0)
            return false;
        for (int64_t i = 0; i < count; i++) {
            const uint32_t word = (uint32_t)words[i];
            if (word_kind(word) == WORD_TIME) {
                last = word_value(word);
                first = counts[WORD_TIME] == 0 ? last : first;
            }
            counts[word_kind(word)]++;
        }
    }
    snprintf(
        text, capacity, "list mode, %" PRId64 " prompts and %" PRId64 " delayed from %g to %g s; ",
        counts[WORD_PROMPT], counts[WORD_DELAYED], (double)first / 1e3, (double)(last + 1) / 1e3);
    return true;
}

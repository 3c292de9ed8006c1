/* The XML header of an ISMRMRD file, and the selection that may follow its name. */
#include "harness.h"

#include "io/formats/ismrmrd/index.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char *text = calloc(size + 1, 1);
    memcpy(text, bytes, size);
    IsmrmrdHeader header;
    if (ismrmrd_parse_header("input", text, 0, &header) == 0 &&
        (header.encoded.size[0] < 1 || header.encoded.size[1] < 1 || header.encoded.size[2] < 1))
        abort();
    Selection selection;
    selection_parse(text, &selection);
    free(text);
    return 0;
}

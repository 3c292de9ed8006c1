/* The words of a list-mode file: 3 rings at span 3, with 4 views of 5 bins. */
#include "harness.h"

#include "base/options_parse.h"
#include "problems/pet/oblique/events.h"
#include "problems/pet/oblique/randoms.h"

#include <stdlib.h>
#include <string.h>

static int take(void *context, const EventPiece *piece) {
    Randoms *randoms = context;
    for (int i = 0; i < piece->prompt_count + piece->delayed_count; i++) {
        const BinKey key =
            i < piece->prompt_count ? piece->prompts[i] : piece->delayed[i - piece->prompt_count];
        const BinPlace at = bin_place(randoms->segments, key);
        if (at.bin >= randoms->segments->bins)
            abort();
        randoms_count(randoms, at.view, at.bin, at.plane);
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const char header[] = "!INTERFILE :=\nname of data file := data\n"
                                 "data format := CoincidenceList\nnumber of rings := 3\n"
                                 "%axial compression := 3\n%number of views := 4\n"
                                 "%number of projections := 5\n";
    static const OptionSpec window[] = {{"time-window", TAKES_TEXT, "", "0.001:0.5", ""}, {0}};
    put_file("input.hdr", header, strlen(header));
    put_file("data", bytes, size);
    exercise_array("input.hdr");
    Options *options = NULL;
    Array *list = NULL;
    Randoms randoms = {0};
    int status = options_create((const OptionSpec *[]){window, NULL}, &options);
    if (status == 0)
        status = array_open(MPI_COMM_SELF, "input.hdr", "sinogram", &list);
    if (status == 0)
        status = randoms_create(array_segments(list), &randoms);
    if (status == 0)
        status =
            events_read(&(Inputs){MPI_COMM_SELF, options, list}, randoms.segments, take, &randoms);
    if (status == 0)
        status = randoms_fit(MPI_COMM_SELF, &randoms);
    randoms_release(&randoms);
    array_close(list);
    options_destroy(options);
    if (status != 0 && status != PDMCC_BAD_INPUT)
        abort();
    return 0;
}

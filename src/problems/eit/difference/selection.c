#include "problems/eit/difference/selection.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { BLOCK_VALUES = 1 << 20 };

/* Leaves *value as it is if the text has no digits here. */
static const char *take_index(const char *text, int64_t *value) {
    char *end = (char *)text;
    if (isdigit((unsigned char)*text))
        *value = strtoll(text, &end, 10);
    return end;
}

/* "A:B", in which either may be left out, or "K". The count is 0 if the text is none of them. */
FrameRange eit_selected_frames(const Options *options, const EitData *data) {
    const char *text = option_given(options, "frames") ? option_text(options, "frames") : ":";
    int64_t first = 0, end = data->frames;
    const char *rest = take_index(text, &first);
    if (*rest == ':')
        rest = take_index(rest + 1, &end);
    else
        end = rest != text && first < data->frames ? first + 1 : 0;
    return (FrameRange){first,
                        *rest == '\0' && end > first && end <= data->frames ? end - first : 0};
}

bool eit_is_difference(const Options *options, const EitData *data) {
    return option_given(options, "difference") || option_given(options, "reference-frame") ||
           eit_selected_frames(options, data).count > 1;
}

static int check_reference(const Options *options, const EitData *data) {
    const bool has_file = option_given(options, "reference");
    if (has_file && option_given(options, "reference-frame"))
        return BAD_INPUT("--reference and --reference-frame are two ways to name the reference; "
                         "give one");
    if (!has_file && data->frames == 1)
        return BAD_INPUT("%s: is one frame, so a difference needs --reference FILE", data->name);
    if (option_integer(options, "reference-frame") >= data->frames)
        return BAD_INPUT("--reference-frame: %s has the frames 0 to %" PRId64, data->name,
                         data->frames - 1);
    return 0;
}

int eit_read_selection(MPI_Comm comm, const Options *options, EitData *data) {
    const int skip = (int)PetscMin(option_integer(options, "skip"), MOST_ELECTRODES);
    TRY(eit_data_read_pairs(comm, options_operand(options), skip, data));
    const FrameRange range = eit_selected_frames(options, data);
    if (range.count == 0)
        return BAD_INPUT("--frames: '%s' is no range within the frames of %s, which are 0:%" PRId64,
                         option_text(options, "frames"), data->name, data->frames);
    if (eit_is_difference(options, data))
        return check_reference(options, data);
    TRY(agree(comm, eit_data_read_frames(data, range.first, 1, data->value)));
    for (int64_t i = 0; i < eit_data_size(data); i++)
        if (!isnan(data->value[i]))
            return 0;
    return BAD_INPUT("--frames: frame %" PRId64 " of %s is blank", range.first, data->name);
}

int eit_read_reference(MPI_Comm comm, const Options *options, const EitData *data,
                       EitData *reference) {
    const char *path = option_text(options, "reference");
    TRY(eit_data_read(comm, path, reference));
    if (reference->skip >= 0 && data->skip >= 0 && reference->skip != data->skip) {
        eit_data_clear(reference);
        TRY(eit_data_read_pairs(comm, path, data->skip, reference));
    }
    return agree(comm, eit_average_frames(reference));
}

typedef struct {
    double sum;
    int64_t count, gap, longest_gap;
} Tally;

/* A frame that is blank throughout lengthens no gap. */
static void tally_frame(const double *frame, int64_t size, Tally *tallies) {
    bool is_blank = true;
    for (int64_t i = 0; i < size; i++)
        is_blank = is_blank && isnan(frame[i]);
    for (int64_t i = 0; i < size && !is_blank; i++) {
        Tally *tally = &tallies[i];
        tally->gap = isnan(frame[i]) ? tally->gap + 1 : 0;
        tally->longest_gap = PetscMax(tally->longest_gap, tally->gap);
        tally->sum += isnan(frame[i]) ? 0 : frame[i];
        tally->count += !isnan(frame[i]);
    }
}

static int tally_frames(EitData *data, int64_t at_once, double *block, Tally *tallies) {
    const int64_t size = eit_data_size(data);
    for (int64_t first = 0; first < data->frames; first += at_once) {
        const int64_t count = PetscMin(at_once, data->frames - first);
        TRY(eit_data_read_frames(data, first, count, block));
        for (int64_t f = 0; f < count; f++)
            tally_frame(block + f * size, size, tallies);
    }
    for (int64_t i = 0; i < size; i++)
        data->value[i] = tallies[i].count > 0 && tallies[i].longest_gap <= LONGEST_GAP
                             ? tallies[i].sum / (double)tallies[i].count
                             : NAN;
    return 0;
}

int eit_average_frames(EitData *data) {
    const int64_t size = eit_data_size(data);
    const int64_t at_once = PetscMin(1 + BLOCK_VALUES / size, data->frames);
    double *block = allocate(at_once * size, sizeof *block);
    Tally *tallies = allocate(size, sizeof *tallies);
    const int status =
        block && tallies ? tally_frames(data, at_once, block, tallies) : PDMCC_FAILURE;
    free(block);
    free(tallies);
    return status;
}

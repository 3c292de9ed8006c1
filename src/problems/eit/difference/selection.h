/* Which frames of a file are imaged, and whether as changes. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_SELECTION_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_SELECTION_H

#include "base/options.h"
#include "io/formats/eit_data.h"

#define SELECTION_OPTIONS                                                                          \
    {"difference", TAKES_NOTHING, NULL, NULL,                                                      \
     "image the relative change from a reference; a series of frames implies it"},                 \
        {"reference-frame", TAKES_INDEX, "K", NULL,                                                \
         "the reference is this frame, from 0; by default the mean of a series"},                  \
        {"frames", TAKES_TEXT, "A:B", NULL, "only the frames from A up to but not including B"}, { \
        "skip", TAKES_INDEX, "N", NULL,                                                            \
            "electrodes between those of a pair, for bare readings; by default recognised"         \
    }

typedef struct {
    int64_t first, count;
} FrameRange;

/* A reading that is missing for longer than this many frames is left out of the whole series. */
enum { LONGEST_GAP = 16 };

/* Collective. Reads the operand, and checks the options above against it. If one frame is to be
 * imaged by itself, that is data->value. The caller clears `data`, also after an error. */
int eit_read_selection(MPI_Comm comm, const Options *options, EitData *data);
/* Collective. Reads --reference, with the skip of `data`. Its `value` is the mean of its frames. */
int eit_read_reference(MPI_Comm comm, const Options *options, const EitData *data,
                       EitData *reference);

/* The rest are not collective. These two take the `data` of eit_read_selection. */
FrameRange eit_selected_frames(const Options *options, const EitData *data);
bool eit_is_difference(const Options *options, const EitData *data);
/* data->value ← the mean of all frames. */
int eit_average_frames(EitData *data);

#endif

#include "problems/pet/oblique/events.h"

#include "io/formats/interfile/list.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { PIECE_WORDS = 1 << 18 };

typedef struct {
    const Inputs *inputs;
    const Segments *segments;
    double from, to; /* in ms */
    int64_t time;    /* of the last tag in earlier rounds */
    int64_t outside, first_outside;
    double *words;
    EventPiece piece;
} Stream;

/* An empty text leaves *ms as it is. */
static bool parse_seconds(const char *text, const char *end, double *ms) {
    char *stop;
    if (text == end)
        return true;
    *ms = round(1e6 * strtod(text, &stop)) / 1e3;
    return stop == end && *ms >= 0;
}

static int parse_window(const Options *options, Stream *stream) {
    const char *text = option_text(options, "time-window");
    stream->to = INFINITY;
    if (text == NULL)
        return 0;
    const char *middle = strpbrk(text, ":,");
    if (middle == NULL || !parse_seconds(text, middle, &stream->from) ||
        !parse_seconds(middle + 1, middle + strlen(middle), &stream->to) ||
        !(stream->from < stream->to))
        return BAD_INPUT("--time-window: '%s' is not FROM:TO in seconds, with FROM before TO",
                         text);
    return 0;
}

/* An event has the time of the last tag before it, which an earlier rank may have read. */
static int time_at_start(Stream *stream, int64_t count, int64_t *time) {
    MPI_Comm comm = stream->inputs->comm;
    int64_t last = 0;
    int rank;
    for (int64_t i = 0; i < count; i++)
        if (word_kind((uint32_t)stream->words[i]) == WORD_TIME)
            last = PetscMax(last, word_value((uint32_t)stream->words[i]));
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Exscan(&last, time, 1, MPI_INT64_T, MPI_MAX, comm));
    *time = rank > 0 ? PetscMax(*time, stream->time) : stream->time;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &last, 1, MPI_INT64_T, MPI_MAX, comm));
    stream->time = PetscMax(stream->time, last);
    return 0;
}

static void decode(Stream *stream, int64_t first, int64_t count, int64_t time) {
    const uint32_t bins = (uint32_t)stream->segments->bins,
                   views = (uint32_t)stream->segments->views;
    const uint32_t planes = (uint32_t)stream->segments->planes;
    EventPiece *piece = &stream->piece;
    piece->prompt_count = piece->delayed_count = 0;
    for (int64_t i = 0; i < count; i++) {
        const uint32_t word = (uint32_t)stream->words[i], address = (uint32_t)word_value(word);
        const WordKind kind = word_kind(word);
        if (kind == WORD_TIME)
            time = PetscMax(time, word_value(word));
        if (kind != WORD_PROMPT && kind != WORD_DELAYED)
            continue;
        const uint32_t row = address / bins;
        const BinKey key = (address % bins * views + row % views) * planes + row / views;
        if (row / views >= planes)
            stream->first_outside = stream->outside++ > 0 ? stream->first_outside : first + i;
        else if ((double)time < stream->from || (double)time >= stream->to)
            continue;
        else if (kind == WORD_PROMPT)
            piece->prompts[piece->prompt_count++] = key;
        else
            piece->delayed[piece->delayed_count++] = key;
    }
}

static int refuse_outside(Stream *stream) {
    MPI_Comm comm = stream->inputs->comm;
    const Segments *segments = stream->segments;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &stream->outside, 1, MPI_INT64_T, MPI_SUM, comm));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &stream->first_outside, 1, MPI_INT64_T, MPI_MIN, comm));
    if (stream->outside == 0)
        return 0;
    return BAD_INPUT(
        "%s: %lld event%s outside the sinogram of %d planes, %lld views and %lld bins, "
        "the first in word %lld; check the header's span and ring difference",
        array_info(stream->inputs->input)->name, (long long)stream->outside,
        stream->outside == 1 ? " lies" : "s lie", segments->planes, (long long)segments->views,
        (long long)segments->bins, (long long)stream->first_outside);
}

static int read_rounds(Stream *stream, int (*take)(void *, const EventPiece *), void *context) {
    MPI_Comm comm = stream->inputs->comm;
    Array *list = stream->inputs->input;
    const int64_t words = array_info(list)->shape[0];
    int rank, ranks;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    TRY(parse_window(stream->inputs->options, stream));
    TRY(agree(comm, stream->words != NULL && stream->piece.prompts != NULL ? 0 : PDMCC_FAILURE));
    stream->piece.delayed = stream->piece.prompts + PIECE_WORDS;
    const int64_t piece = PetscMin(PIECE_WORDS, (words + ranks - 1) / ranks);
    for (int64_t round = 0; round < words; round += ranks * piece) {
        const int64_t first = PetscMin(round + rank * piece, words);
        const int64_t count = PetscMin(piece, words - first);
        int64_t time;
        TRY(array_read_raw(list, &first, &count, 1, stream->words));
        TRY(time_at_start(stream, count, &time));
        decode(stream, first, count, time);
        TRY(take(context, &stream->piece));
    }
    return refuse_outside(stream);
}

int events_read(const Inputs *inputs, const Segments *segments,
                int (*take)(void *context, const EventPiece *piece), void *context) {
    Stream stream = {.inputs = inputs,
                     .segments = segments,
                     .first_outside = INT64_MAX,
                     .words = allocate(PIECE_WORDS, sizeof(double)),
                     .piece.prompts = allocate(2 * (size_t)PIECE_WORDS, sizeof(BinKey))};
    const int status = read_rounds(&stream, take, context);
    free(stream.words);
    free(stream.piece.prompts);
    return status;
}

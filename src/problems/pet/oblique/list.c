/* Reads list mode. The objective is that of the list's sinogram, whichever way it is held.
 *
 * The prompts first go to the owners of their bins. A sparse list then keeps the bins that have
 * events as rows. It goes through all the other bins once, view by view, for their backprojection.
 */
#include "base/log.h"
#include "problems/pet/oblique/corrections.h"
#include "problems/pet/oblique/cylinder.h"
#include "problems/pet/oblique/events.h"
#include "problems/pet/oblique/randoms.h"
#include "problems/pet/oblique/readers.h"

#include <stdlib.h>
#include <string.h>

enum { RANDOMS_DELAYED, RANDOMS_NONE };
/* A row takes about the memory of so many bins, and the time of five times as many. */
enum { BINS_A_ROW = 4 };

typedef struct {
    const Inputs *inputs;
    Model *model;
    const Segments *segments;
    int rank;
    Parcels parcels;
    BinRange own;
    bool has_randoms;
    Randoms randoms;
    Corrections corrections;
    int64_t *prompts; /* for each rank's bins */

    /* For a sparse list: this rank's prompts, and then one key and one row for each such bin. */
    BinKey *keys;
    Row *rows, *shared_rows;
    int64_t count;
    int64_t *next_row;            /* of each of its bins, in the next view */
    double *factors, *background; /* of one view */
    RingProjector *projector;
} List;

static int add_prompts(void *total, const EventPiece *piece) {
    *(int64_t *)total += piece->prompt_count;
    return 0;
}

int list_count_prompts(const Inputs *inputs, const Segments *segments, int64_t *prompts) {
    *prompts = 0;
    TRY(events_read(inputs, segments, add_prompts, prompts));
    TRY(MPI_Allreduce(MPI_IN_PLACE, prompts, 1, MPI_INT64_T, MPI_SUM, inputs->comm));
    if (*prompts > 0)
        return 0;
    return BAD_INPUT("%s: it has no prompts%s", array_info(inputs->input)->name,
                     option_given(inputs->options, "time-window")
                         ? " in --time-window; `pdmcc info` shows its times"
                         : "");
}

bool list_is_sparse(const Segments *segments, int64_t prompts) {
    return BINS_A_ROW * prompts < segments->views * segments->bins * segments->planes;
}

static int owner_of(const List *list, BinKey key) {
    return rings_owner(list->segments->bins, bin_place(list->segments, key).bin,
                       list->parcels.ranks);
}

static int survey_piece(void *context, const EventPiece *piece) {
    List *list = context;
    for (int i = 0; i < piece->prompt_count; i++)
        list->prompts[owner_of(list, piece->prompts[i])]++;
    for (int i = 0; i < piece->delayed_count; i++) {
        const BinPlace at = bin_place(list->segments, piece->delayed[i]);
        randoms_count(&list->randoms, at.view, at.bin, at.plane);
    }
    return 0;
}

static int deliver(List *list, const EventPiece *piece, BinKey *sorted, BinKey *received) {
    Parcels *parcels = &list->parcels;
    TRY(agree(parcels->comm, sorted != NULL && received != NULL ? 0 : PDMCC_FAILURE));
    memset(parcels->sent, 0, (size_t)parcels->ranks * sizeof *parcels->sent);
    for (int i = 0; i < piece->prompt_count; i++) {
        const int owner = owner_of(list, piece->prompts[i]);
        sorted[parcels->sent_from[owner] + parcels->sent[owner]++] = piece->prompts[i];
    }
    TRY(parcels_send(parcels, sizeof *sorted, sorted, received));
    if (list->keys != NULL && list->count + parcels->all_received > list->prompts[list->rank])
        return BAD_INPUT("%s: it changed while it was read", array_info(list->inputs->input)->name);
    for (int i = 0; i < parcels->all_received; i++) {
        const BinPlace at = bin_place(list->segments, received[i]);
        const int64_t line = at.view * list->own.count + at.bin - list->own.first;
        if (list->keys != NULL)
            list->keys[list->count++] = received[i];
        else
            list->model->scan.counts[line * list->segments->planes + at.plane]++;
    }
    return 0;
}

static int route_piece(void *context, const EventPiece *piece) {
    List *list = context;
    Parcels *parcels = &list->parcels;
    memset(parcels->sent, 0, (size_t)parcels->ranks * sizeof *parcels->sent);
    for (int i = 0; i < piece->prompt_count; i++)
        parcels->sent[owner_of(list, piece->prompts[i])]++;
    TRY(parcels_announce(parcels));
    BinKey *sorted = allocate((size_t)parcels->all_sent, sizeof *sorted);
    BinKey *received = allocate((size_t)parcels->all_received, sizeof *received);
    const int status = deliver(list, piece, sorted, received);
    free(sorted);
    free(received);
    return agree(parcels->comm, status);
}

static int correct_view(List *list, int64_t view, double *factors, double *background) {
    const bool sums_rings = option_choice(list->inputs->options, "ring-pairs") != PAIRS_MEAN;
    TRY(corrections_next(&list->corrections, view, NULL, factors, background));
    count_detector_pairs(list->segments, list->own, view, sums_rings, true, factors);
    if (list->has_randoms)
        randoms_add(&list->randoms, view, list->own, background);
    return 0;
}

static int read_sinogram(List *list) {
    Scan *scan = &list->model->scan;
    TRY(model_take_sinogram(list->model));
    TRY(events_read(list->inputs, list->segments, route_piece, list));
    for (int64_t view = 0; view < list->segments->views; view++) {
        const int64_t first = view * list->own.count * list->segments->planes;
        TRY(correct_view(list, view, scan->factors + first, scan->background + first));
    }
    return 0;
}

static int compare_keys(const void *a, const void *b) {
    return (*(const BinKey *)a > *(const BinKey *)b) - (*(const BinKey *)a < *(const BinKey *)b);
}

static Line line_of(const Cylinder *cylinder, BinPlace at) {
    double from[AXES], to[AXES];
    rings_line(cylinder, at.view, at.bin, at.plane, from, to);
    return (Line){{(float)from[0], (float)from[1], (float)from[2]},
                  {(float)to[0], (float)to[1], (float)to[2]}};
}

static int merge_events(List *list) {
    BinKey *keys = list->keys;
    int64_t rows = 0;
    qsort(keys, (size_t)list->count, sizeof *keys, compare_keys);
    for (int64_t i = 0; i < list->count; i++)
        rows += i == 0 || keys[i] != keys[i - 1];
    ALLOCATE(list->rows, rows);
    ALLOCATE(list->next_row, list->own.count + 1);
    ALLOCATE(list->factors, list->own.count * list->segments->planes);
    ALLOCATE(list->background, list->own.count * list->segments->planes);
    for (int64_t i = 0, row = -1; i < list->count; i++) {
        if (row < 0 || keys[i] != keys[row]) {
            const BinPlace at = bin_place(list->segments, keys[i]);
            keys[++row] = keys[i];
            list->rows[row].line = line_of(&list->model->cylinder, at);
            list->next_row[at.bin - list->own.first + 1]++;
        }
        list->rows[row].counts++;
    }
    for (int64_t bin = 0; bin < list->own.count; bin++)
        list->next_row[bin + 1] += list->next_row[bin];
    list->count = rows;
    return 0;
}

/* Gives the view's rows their f and c, and returns the background of its other bins. */
static double correct_rows(List *list, int64_t view) {
    const int64_t planes = list->segments->planes;
    double unlisted = 0;
#pragma omp simd reduction(+ : unlisted)
    for (int64_t i = 0; i < list->own.count * planes; i++)
        unlisted += list->background[i];
    for (int64_t bin = 0; bin < list->own.count; bin++) {
        const int64_t first_key = ((list->own.first + bin) * list->segments->views + view) * planes;
        int64_t *row = &list->next_row[bin];
        for (; *row < list->count && list->keys[*row] < first_key + planes; ++*row) {
            const int64_t place = bin * planes + list->keys[*row] - first_key;
            list->rows[*row].factor = list->factors[place];
            list->rows[*row].background = list->background[place];
            unlisted -= list->background[place];
        }
    }
    return unlisted;
}

static void recall_factors(void *factors, int64_t first, int64_t count, double *values) {
    (void)first;
    memcpy(values, factors, (size_t)count * sizeof *values);
}

static int backproject_factors(List *list) {
    Model *model = list->model;
    const int views = (int)list->segments->views;
    TRY(rings_create(list->inputs->comm, &model->cylinder, &model->out.voxels,
                     &model->grid->partition, &list->projector));
    for (int view = 0; view < views; view++) {
        TRY(correct_view(list, view, list->factors, list->background));
        model->unlisted_background += correct_rows(list, view);
        TRY(rings_pass(list->projector, (Subset){view, views}, NULL, recall_factors, list->factors,
                       &model->out));
    }
    return MPI_Allreduce(MPI_IN_PLACE, &model->unlisted_background, 1, MPI_DOUBLE, MPI_SUM,
                         list->inputs->comm);
}

/* The middle bins have the most events, so the rows are shared out anew, in the same order. */
static int share_rows(List *list, LineShare *share) {
    Parcels *parcels = &list->parcels;
    int64_t end, total;
    TRY(MPI_Scan(&list->count, &end, 1, MPI_INT64_T, MPI_SUM, parcels->comm));
    TRY(MPI_Allreduce(&list->count, &total, 1, MPI_INT64_T, MPI_SUM, parcels->comm));
    for (int rank = 0; rank < parcels->ranks; rank++) {
        const LineShare theirs = lines_share(total, rank, parcels->ranks);
        parcels->sent[rank] = (int)PetscMax(0, PetscMin(end, theirs.first + theirs.count) -
                                                   PetscMax(end - list->count, theirs.first));
    }
    *share = lines_share(total, list->rank, parcels->ranks);
    TRY(parcels_announce(parcels));
    list->shared_rows = allocate((size_t)share->count, sizeof(Row));
    TRY(agree(parcels->comm, list->shared_rows != NULL ? 0 : PDMCC_FAILURE));
    TRY(parcels_send(parcels, sizeof(Row), list->rows, list->shared_rows));
    free(list->rows);
    list->rows = NULL;
    return 0;
}

static int read_rows(List *list) {
    MPI_Comm comm = list->inputs->comm;
    LineShare share;
    list->keys = allocate((size_t)list->prompts[list->rank], sizeof *list->keys);
    TRY(agree(comm, list->keys != NULL ? 0 : PDMCC_FAILURE));
    TRY(events_read(list->inputs, list->segments, route_piece, list));
    TRY(agree(comm, merge_events(list)));
    TRY(backproject_factors(list));
    TRY(share_rows(list, &share));
    TRY(model_take_rows(list->model, &share, list->shared_rows));
    return model_add_unlisted(list->model);
}

static int read_list(List *list) {
    const Inputs *inputs = list->inputs;
    const int randoms = option_choice(inputs->options, "randoms");
    list->has_randoms = randoms == RANDOMS_DELAYED ||
                        (randoms != RANDOMS_NONE && !option_given(inputs->options, "background"));
    TRY(MPI_Comm_rank(inputs->comm, &list->rank));
    TRY(parcels_create(inputs->comm, &list->parcels));
    const int ranks = list->parcels.ranks;
    list->own = rings_own_bins(list->segments->bins, list->rank, ranks);
    list->prompts = allocate((size_t)ranks, sizeof *list->prompts);
    TRY(agree(inputs->comm, list->prompts != NULL ? randoms_create(list->segments, &list->randoms)
                                                  : PDMCC_FAILURE));
    TRY(corrections_open(inputs, list->model, &list->corrections));
    TRY(events_read(inputs, list->segments, survey_piece, list));
    TRY(MPI_Allreduce(MPI_IN_PLACE, list->prompts, ranks, MPI_INT64_T, MPI_SUM, inputs->comm));
    if (list->has_randoms)
        TRY(randoms_fit(inputs->comm, &list->randoms));
    int64_t total = 0;
    for (int rank = 0; rank < ranks; rank++)
        total += list->prompts[rank];
    log_phase(inputs->comm, "sorting the events, and finding the sensitivity");
    return list_is_sparse(list->segments, total) ? read_rows(list) : read_sinogram(list);
}

int list_read(const Inputs *inputs, Model *model) {
    List list = {.inputs = inputs, .model = model, .segments = &model->cylinder.segments};
    const int status = read_list(&list);
    parcels_release(&list.parcels);
    randoms_release(&list.randoms);
    corrections_release(&list.corrections);
    rings_destroy(list.projector);
    FREE_ALL(list.prompts, list.keys, list.rows, list.shared_rows, list.next_row, list.factors,
             list.background);
    return status;
}

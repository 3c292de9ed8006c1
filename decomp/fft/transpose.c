/* One all-to-all and one copy each way; FFTW-MPI's transposition copies the slab twice more. */
#include "decomp/fft/transpose.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* What goes to or comes from each rank, in items. Nothing travels from a rank to itself. */
typedef struct {
    Complex *values;
    int *counts, *starts;
} Side;

struct Transpose {
    MPI_Comm comm;
    int rank, ranks;
    int64_t items, item_size;
    MPI_Datatype item;
    Side layers, columns;
};

static int64_t items_of(const Transpose *transpose, int rank) {
    return transposed_start(transpose->items, rank + 1, transpose->ranks) -
           transposed_start(transpose->items, rank, transpose->ranks);
}

static int allocate_transpose(MPI_Comm comm, Transpose **created) {
    ALLOCATE(*created, 1);
    Transpose *transpose = *created;
    *transpose = (Transpose){.comm = comm, .item = MPI_DATATYPE_NULL};
    TRY(MPI_Comm_rank(comm, &transpose->rank));
    TRY(MPI_Comm_size(comm, &transpose->ranks));
    Side *const sides[] = {&transpose->layers, &transpose->columns};
    for (int i = 0; i < 2; i++) {
        ALLOCATE(sides[i]->counts, transpose->ranks);
        ALLOCATE(sides[i]->starts, transpose->ranks);
    }
    return 0;
}

/* On entry the counts of the columns hold each rank's layers. */
static int lay_out(Transpose *transpose, int64_t layers) {
    int64_t sent = 0, held = 0;
    for (int rank = 0; rank < transpose->ranks; rank++) {
        const bool travels = rank != transpose->rank;
        const int64_t out = travels * layers * items_of(transpose, rank);
        const int64_t in = transpose->columns.counts[rank] * items_of(transpose, transpose->rank);
        if (sent + out > INT_MAX || held + in > INT_MAX)
            return BAD_INPUT("the image is too large to transpose on so few ranks");
        transpose->layers.starts[rank] = (int)sent;
        transpose->layers.counts[rank] = (int)out;
        transpose->columns.starts[rank] = (int)held;
        transpose->columns.counts[rank] = (int)(travels * in);
        sent += out;
        held += in;
    }
    ALLOCATE(transpose->layers.values, sent * transpose->item_size);
    ALLOCATE(transpose->columns.values, held * transpose->item_size);
    return 0;
}

int transpose_create(MPI_Comm comm, int64_t layers, int64_t items, int64_t item_size,
                     Transpose **created) {
    TRY(agree(comm, allocate_transpose(comm, created)));
    Transpose *transpose = *created;
    transpose->items = items;
    transpose->item_size = item_size;
    TRY(MPI_Type_contiguous((int)(2 * item_size), MPI_DOUBLE, &transpose->item));
    TRY(MPI_Type_commit(&transpose->item));
    const int count = (int)layers;
    TRY(MPI_Allgather(&count, 1, MPI_INT, transpose->columns.counts, 1, MPI_INT, comm));
    return agree(comm, lay_out(transpose, layers));
}

void transpose_destroy(Transpose *transpose) {
    if (transpose == NULL)
        return;
    if (transpose->item != MPI_DATATYPE_NULL)
        (void)MPI_Type_free(&transpose->item);
    const Side sides[] = {transpose->layers, transpose->columns};
    for (int i = 0; i < 2; i++) {
        free(sides[i].values);
        free(sides[i].counts);
        free(sides[i].starts);
    }
    free(transpose);
}

Complex *transpose_columns(const Transpose *transpose) {
    return transpose->columns.values;
}

void transpose_deal(const Transpose *transpose, Direction direction, int64_t layer,
                    Complex *values) {
    for (int rank = 0; rank < transpose->ranks; rank++) {
        const Side *side = rank == transpose->rank ? &transpose->columns : &transpose->layers;
        const int64_t size = items_of(transpose, rank) * transpose->item_size;
        Complex *part = side->values + side->starts[rank] * transpose->item_size + layer * size;
        if (direction == DFT_FORWARD)
            memcpy(part, values, size * sizeof *values);
        else
            memcpy(values, part, size * sizeof *values);
        values += size;
    }
}

void transpose_exchange(const Transpose *transpose, Direction direction) {
    const Side *from = direction == DFT_FORWARD ? &transpose->layers : &transpose->columns;
    const Side *to = direction == DFT_FORWARD ? &transpose->columns : &transpose->layers;
    (void)MPI_Alltoallv(from->values, from->counts, from->starts, transpose->item, to->values,
                        to->counts, to->starts, transpose->item, transpose->comm);
}

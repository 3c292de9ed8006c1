/* Setting a NUFFT up, and the exchange between its two halves. */
#include "decomp/nufft/parts.h"

#include <limits.h>
#include <stdlib.h>

/* Of a radial scan's samples, about this share have their first tap in the fullest plane. */
static const double FULLEST_PLANE = 0.04;

double nufft_bytes(const NufftSpec *spec, double layer_share, double plane_share, double samples) {
    const Oversampling grid = choose_oversampling(spec);
    const double planes = (double)grid.length[AXIS_X];
    const double rows = (double)spec->size[AXIS_Z] * (double)spec->size[AXIS_Y];
    const double own = plane_share * planes + grid.width;
    const double others = layer_share < 1 ? planes + grid.width / layer_share - own : 0;
    const double cells =
        rows * (own + layer_share * others) +
        (double)spec->size[AXIS_Z] * (double)grid.length[AXIS_Y] +
        (2 * grid.width + 2) * fmin(samples, FULLEST_PLANE * (double)spec->total_samples);
    return cells * grid.lanes * sizeof(Single) + samples * sizeof(Stamp);
}

static int allocate_work(Nufft *nufft, const Oversampling *grid) {
    const Gridding *gridding = &nufft->gridding;
    int64_t widest = 0;
    for (int part = 0; part < AXES; part++) {
        const int axis = gridding->axis[part];
        const int64_t size = nufft->spec.size[axis], length = grid->length[axis];
        ALLOCATE(nufft->deapodisation[axis], size);
        nufft->deapodisation[axis][0] = 1;
        if (length == 1)
            continue;
        fill_deapodisation(grid->width, size, length, nufft->deapodisation[axis]);
        TRY(padded_line_create(size, length, &nufft->lines[part]));
        widest = PetscMax(widest, nufft->lines[part].pitch);
    }
    nufft->middle_pitch = ((nufft->lines[ALONG_ROWS].size + 7) / 8 | 1) * 8;
    nufft->row_size = (gridding->columns + GHOST_CELLS) * grid->lanes;
    ALLOCATE(nufft->row, nufft->spec.size[AXIS_X]);
    ALLOCATE(nufft->values, gridding->largest_group);
    ALLOCATE(nufft->block, BLOCK_ROWS * widest);
    ALLOCATE(nufft->middle, grid->lanes * gridding->rows * nufft->middle_pitch);
    for (Direction direction = DFT_FORWARD; direction <= DFT_BACKWARD; direction++) {
        ALLOCATE(nufft->rings[direction], grid->width * nufft->row_size);
        ALLOCATE(nufft->pending[direction], grid->width * gridding->largest_group * grid->lanes);
    }
    ALLOCATE(nufft->peers, nufft->ranks);
    ALLOCATE(nufft->counts, 4 * nufft->ranks);
    return 0;
}

/* Messages count cells, which hold a value for each lane. */
static int lay_out_messages(Nufft *nufft) {
    const Peer *mine = &nufft->peers[nufft->rank];
    const int ranks = nufft->ranks, lanes = nufft->gridding.lanes;
    int64_t total[2] = {0};
    for (int rank = 0; rank < ranks; rank++) {
        const Peer *peer = &nufft->peers[rank];
        const int64_t cells[] = {rank == nufft->rank ? 0 : peer->planes * mine->layers,
                                 mine->planes * peer->layers};
        for (int side = 0; side < 2; side++) {
            nufft->counts[2 * side * ranks + rank] =
                rank == nufft->rank ? 0 : (int)(cells[side] * nufft->layer_rows);
            nufft->counts[(2 * side + 1) * ranks + rank] = (int)total[side];
            total[side] += cells[side] * nufft->layer_rows;
        }
    }
    if (PetscMax(total[0], total[1]) > INT_MAX)
        return BAD_INPUT("one rank's part of the oversampled k-space has over 2^31 cells; use more "
                         "ranks");
    ALLOCATE(nufft->sent, total[0] * lanes);
    ALLOCATE(nufft->received, total[1] * lanes);
    for (int rank = 0; rank < ranks; rank++) {
        Peer *peer = &nufft->peers[rank];
        peer->of_my_planes = nufft->received + (int64_t)nufft->counts[3 * ranks + rank] * lanes;
        peer->of_my_rows = rank == nufft->rank
                               ? peer->of_my_planes
                               : nufft->sent + (int64_t)nufft->counts[ranks + rank] * lanes;
    }
    return 0;
}

static int meet_peers(Nufft *nufft) {
    const Gridding *gridding = &nufft->gridding;
    const int slow = gridding->axis[ALONG_ROWS];
    const Peer mine = {.first_layer = nufft->slab.start[slow],
                       .layers = nufft->slab.count[slow],
                       .first_plane = gridding->first_plane,
                       .planes = gridding->groups > 0 ? gridding->groups + gridding->width - 1 : 0};
    TRY(MPI_Allgather(&mine, sizeof mine, MPI_BYTE, nufft->peers, sizeof mine, MPI_BYTE,
                      nufft->comm));
    TRY(MPI_Type_contiguous(2 * gridding->lanes, MPI_FLOAT, &nufft->cell));
    TRY(MPI_Type_commit(&nufft->cell));
    return agree(nufft->comm, lay_out_messages(nufft));
}

static int create_own_part(MPI_Comm comm, const NufftSpec *spec, const Box *slab,
                           const Frequency *frequencies, int64_t count, Nufft **created) {
    ALLOCATE(*created, 1);
    Nufft *nufft = *created;
    *nufft = (Nufft){.comm = comm,
                     .spec = *spec,
                     .slab = *slab,
                     .layer_rows = spec->dimension == 3 ? spec->size[AXIS_Y] : 1,
                     .cell = MPI_DATATYPE_NULL};
    TRY(MPI_Comm_rank(comm, &nufft->rank));
    TRY(MPI_Comm_size(comm, &nufft->ranks));
    const Oversampling grid = choose_oversampling(spec);
    TRY(gridding_create(spec, &grid, frequencies, count, &nufft->gridding));
    return allocate_work(nufft, &grid);
}

int nufft_create(MPI_Comm comm, const NufftSpec *spec, const Box *slab,
                 const Frequency *frequencies, int64_t count, Nufft **created) {
    TRY(agree(comm, create_own_part(comm, spec, slab, frequencies, count, created)));
    return meet_peers(*created);
}

void nufft_destroy(Nufft *nufft) {
    if (nufft == NULL)
        return;
    gridding_release(&nufft->gridding);
    for (int axis = 0; axis < AXES; axis++) {
        padded_line_release(&nufft->lines[axis]);
        free(nufft->deapodisation[axis]);
    }
    if (nufft->cell != MPI_DATATYPE_NULL)
        (void)MPI_Type_free(&nufft->cell);
    FREE_ALL(nufft->peers, nufft->sent, nufft->received, nufft->counts, nufft->row, nufft->values,
             nufft->block, nufft->middle, nufft->rings[0], nufft->rings[1], nufft->pending[0],
             nufft->pending[1]);
    free(nufft);
}

static void exchange(const Nufft *nufft, Direction direction) {
    const int64_t ranks = nufft->ranks;
    Single *const buffers[] = {nufft->sent, nufft->received};
    const int *from = nufft->counts + 2 * ranks * direction;
    const int *to = nufft->counts + 2 * ranks * !direction;
    if (ranks > 1)
        (void)MPI_Alltoallv(buffers[direction], from, from + ranks, nufft->cell,
                            buffers[!direction], to, to + ranks, nufft->cell, nufft->comm);
}

void nufft_run(const Nufft *nufft, const NufftPass *pass) {
    const int channels = nufft->spec.channels, lanes = nufft->gridding.lanes;
    for (int first = 0; first < channels; first += lanes) {
        const Batch batch = {first, PetscMin(lanes, channels - first)};
        if (pass->load != NULL) {
            transform_rows(nufft, pass, batch);
            exchange(nufft, DFT_FORWARD);
        }
        visit_planes(nufft, pass, batch);
        if (pass->store != NULL) {
            exchange(nufft, DFT_BACKWARD);
            return_rows(nufft, pass, batch);
        }
    }
}

typedef struct {
    int64_t nodes, width;
    const Single *in;
    Single *out;
    void (*visit)(void *, int, int64_t, int64_t, Complex *);
    void *context;
} Images;

static void load_image_row(void *context, int channel, int64_t row, Complex *values) {
    const Images *images = context;
    const float *in = (const float *)(images->in + channel * images->nodes + row * images->width);
    for (int64_t i = 0; i < 2 * images->width; i++)
        ((double *)values)[i] = in[i];
}

static void visit_image_samples(void *context, int channel, int64_t first, int64_t count,
                                Complex *values) {
    const Images *images = context;
    images->visit(images->context, channel, first, count, values);
}

static void store_image_row(void *context, int channel, int64_t row, const Complex *values) {
    const Images *images = context;
    float *out = (float *)(images->out + channel * images->nodes + row * images->width);
    for (int64_t i = 0; i < 2 * images->width; i++)
        out[i] = (float)((const double *)values)[i];
}

void nufft_run_images(const Nufft *nufft, const Single *in,
                      void (*visit)(void *, int, int64_t, int64_t, Complex *), void *context,
                      Single *out) {
    Images images = {box_volume(&nufft->slab), nufft->spec.size[AXIS_X], in, out, visit, context};
    nufft_run(nufft, &(NufftPass){&images, in != NULL ? load_image_row : NULL, visit_image_samples,
                                  out != NULL ? store_image_row : NULL});
}

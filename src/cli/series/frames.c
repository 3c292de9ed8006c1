#include "cli/series/frames.h"

#include "io/store/mesh_field.h"

#include <math.h>
#include <stdlib.h>

static const char *const RECORD_NAMES[RECORDS] = {"/series/iterations", "/series/objective",
                                                  "/series/residual",   "/series/misfit",
                                                  "/series/mean",       "/series/misfit_limit"};

int frames_create(const FrameSeries *series, const Mesh *mesh, Frames *frames) {
    *frames = (Frames){.series = *series,
                       .mesh = mesh,
                       .slots = PetscMin(series_turns(series) * RUN_FRAMES, series->frames),
                       .block = mesh_frames_block(mesh, series->frames)};
    ALLOCATE(frames->images, frames->slots * frames->block.count[1]);
    for (int r = 0; r < RECORDS; r++)
        ALLOCATE(frames->records[r], frames->slots);
    frames_forget(frames);
    return 0;
}

void frames_destroy(Frames *frames) {
    free(frames->images);
    for (int r = 0; r < RECORDS; r++)
        free(frames->records[r]);
}

void frames_forget(Frames *frames) {
    for (int64_t i = 0; i < frames->slots * frames->block.count[1]; i++)
        frames->images[i] = NAN;
    for (int r = 0; r < RECORDS; r++)
        for (int64_t slot = 0; slot < frames->slots; slot++)
            frames->records[r][slot] = NAN;
}

int64_t frame_of_slot(const Frames *frames, int64_t slot) {
    const FrameSeries *series = &frames->series;
    return (slot / RUN_FRAMES * series->groups + series->group) * RUN_FRAMES + slot % RUN_FRAMES;
}

static int move_block(Store *store, const char *name, const StoreBlock *block, double *values,
                      bool writing) {
    return writing ? store_write(store, name, block, values)
                   : store_read(store, name, block, values);
}

/* One run of each group at a time. A group's ranks all hold its records, and the first writes them.
 */
static int move_frames(Store *store, const Frames *frames, bool writing) {
    const int64_t total = frames->series.frames;
    int rank;
    TRY(MPI_Comm_rank(frames->mesh->space.comm, &rank));
    for (int64_t slot = 0; slot < frames->slots; slot += RUN_FRAMES) {
        const int64_t first = PetscMin(frame_of_slot(frames, slot), total);
        const int64_t count = PetscMin(RUN_FRAMES, total - first);
        const StoreBlock records = {
            STORE_REAL, 1, {total}, {first}, {writing && rank > 0 ? 0 : count}};
        StoreBlock images = frames->block;
        images.start[0] = first;
        images.count[0] = count;
        TRY(move_block(store, "/image", &images, frames->images + slot * images.count[1], writing));
        for (int r = 0; r < RECORDS; r++)
            TRY(move_block(store, RECORD_NAMES[r], &records, frames->records[r] + slot, writing));
    }
    return 0;
}

int frames_write(Store *store, const Frames *frames) {
    return move_frames(store, frames, true);
}

int frames_read(Store *store, Frames *frames) {
    return move_frames(store, frames, false);
}

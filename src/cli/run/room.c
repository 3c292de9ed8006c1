#include "cli/run/room.h"

#include "base/log.h"
#include "cli/run/sizing.h"
#include "io/array/path.h"
#include "io/store/store.h"
#include "solver/state.h"

#include <string.h>

int room_measure(const Run *run, ResultSize *size) {
    const Space *space = run->instance.problem.space;
    size->image = (double)space->total_nodes * space->components * sizeof(double);
    return solver_saved_bytes(run->solver, &size->state);
}

/* A checkpoint exists beside the next until that is whole. An earlier file has its room already. */
int room_check(const Run *run, ResultSize size, double scratch) {
    const char *output = option_text(run->options, "output");
    const double whole = size.image + size.state, kept = run_keeps_state(run) ? whole : size.image;
    const int left = run->alpha_count - run->alpha_index;
    const double others = scratch + (run->alpha_count > 1 ? left * kept : 0);
    const bool saves = run->settings.checkpoint_seconds > 0;
    const double wanted = others + (saves && !path_exists(output) ? 2 : 1) * whole;
    char text[SIZE_TEXT_BYTES];
    if (store_find_room(run->comm, output, whole, wanted) == 0)
        return 0;
    const int cause = store_find_room(run->comm, output, kept, others + kept);
    if (cause != 0)
        return BAD_INPUT("%s: there is no room for the %s to be written: %s%s", output,
                         bytes_text(others + kept, text), strerror(cause),
                         run_keeps_state(run) && scratch == 0 ? "; --keep image needs less" : "");
    log_warning(run->comm, "%s: there is room for the result, but checkpoints would need %s",
                output, bytes_text(wanted, text));
    return 0;
}

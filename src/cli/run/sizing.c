/* The memory that a solve will take: the program's, the problem's and the solver's. */
#include "cli/run/sizing.h"

#include "base/log.h"
#include "cli/process/memory.h"
#include "cli/stack/groups.h"
#include "decomp/grid/partition.h"
#include "solver/state.h"

#include <math.h>
#include <stdio.h>

enum { TEXT_BYTES = SIZE_TEXT_BYTES, MOST_RANKS = 1 << 24 };

/* What a rank comes to hold beyond its arrays: pages of libraries, and the buffers of MPI-IO. */
static const double LIBRARY_BYTES = 6e6, MPI_IO_BYTES = 34e6;
/* The copies of a face that a grid holds: in and out on each side, and two of scratch. */
enum { FACES = 4, SLOWEST_FACES = 6 };
/* An estimate is trusted to this share of itself before a run is refused. */
static const double CERTAIN_SHARE = 0.9;
/* Above this, even the first phases of the set-up take long enough to announce. */
static const double LARGE_JOB_BYTES = 3e8;

/* Bytes are those of the fullest rank. */
typedef struct {
    Outline outline;
    int levels;
    double nodes; /* on that rank */
    double solver_bytes, buffer_bytes;
} Sizing;

static double total_bytes(const Sizing *sizing) {
    return sizing->outline.rank_bytes + sizing->solver_bytes + sizing->buffer_bytes;
}

const char *bytes_text(double bytes, char text[SIZE_TEXT_BYTES]) {
    static const char *const units[] = {"kB", "MB", "GB", "TB", "PB"};
    int unit = 0;
    for (bytes /= 1e3; bytes >= 999.5 && unit < 4; bytes /= 1e3)
        unit++;
    snprintf(text, TEXT_BYTES, "%.3g %s", bytes, units[unit]);
    return text;
}

/* Three lengths along the grid's axes, in the order of the files. */
static const char *lengths_text(const GridSpec *grid, const int64_t lengths[AXES],
                                char text[TEXT_BYTES]) {
    const int *order = grid->file_axis;
    long long filed[AXES] = {0};
    for (int a = 0; a < AXES; a++)
        filed[order[AXIS_Z] + order[AXIS_Y] + order[AXIS_X] == 0 ? a : order[a]] = lengths[a];
    if (grid->dimension == 3)
        snprintf(text, TEXT_BYTES, "%lldx%lldx%lld", filed[AXIS_Z], filed[AXIS_Y], filed[AXIS_X]);
    else
        snprintf(text, TEXT_BYTES, "%lldx%lld", filed[AXIS_Y], filed[AXIS_X]);
    return text;
}

static int find_largest_box(const GridSpec *grid, int ranks, Box *box) {
    TRY(grid_check_size(grid));
    Partition partition = {0};
    int status = partition_create(grid, ranks, &partition);
    if (status == 0) {
        *box = partition_largest(&partition);
        status = grid_check_parts(grid, &partition);
    }
    partition_destroy(&partition);
    return status;
}

static int measure_grid(const char *operand, int ranks, Sizing *sizing, Traits *shape) {
    const GridSpec *grid = &sizing->outline.grid;
    Box box;
    if (find_largest_box(grid, ranks, &box) != 0)
        return BAD_INPUT("%s: %s", operand, pdmcc_error_message());
    sizing->nodes = (double)box_volume(&box);
    for (int a = AXES - grid->dimension; a < AXES; a++) {
        const int faces = a == AXES - grid->dimension ? SLOWEST_FACES : FACES;
        sizing->buffer_bytes +=
            faces * sizing->nodes / (double)box.count[a] * grid->components * sizeof(double);
        box.start[a] = (grid->size[a] - box.count[a]) / 2; /* with neighbours on both sides */
    }
    shape->part = padded_box(box, grid->size, grid->dimension, grid->periodic);
    shape->dimension = grid->dimension;
    shape->components = grid->components;
    shape->total_nodes = (double)grid->size[AXIS_Z] * grid->size[AXIS_Y] * grid->size[AXIS_X];
    return 0;
}

/* In the smallest of the groups that share out a stack. */
static int ranks_of_one_image(const SizedJob *job, int ranks) {
    return job->slices > 0 ? ranks / count_groups(ranks, job->slices) : ranks;
}

static int size_job(const SizedJob *job, int ranks, Sizing *sizing) {
    const Options *options = job->options;
    ranks = ranks_of_one_image(job, ranks);
    *sizing = (Sizing){0};
    const Outline *outline = &sizing->outline;
    TRY(job->modality->outline(job->comm, options, ranks, &sizing->outline));
    Traits shape = outline->traits;
    shape.is_grid = outline->grid.dimension > 0;
    shape.dimension = 2;
    shape.components = 1;
    shape.total_nodes = outline->total_nodes;
    sizing->nodes = outline->total_nodes * PetscMax(outline->series.groups, 1) / ranks;
    if (shape.is_grid)
        TRY(measure_grid(options_operand(options), ranks, sizing, &shape));
    const SolverFootprint footprint = solver_footprint(&shape, job->settings);
    const double field_bytes = sizing->nodes * shape.components * sizeof(double);
    int more_fields = option_given(options, "init") ? shape.dimension : 0;
    if (option_given(options, "reference-solution"))
        more_fields += 1 + shape.dimension;
    sizing->levels = footprint.levels;
    sizing->solver_bytes = sizing->nodes * footprint.bytes_per_node + more_fields * field_bytes;
    sizing->buffer_bytes +=
        LIBRARY_BYTES + (ranks > 1 ? fmin(MPI_IO_BYTES, ranks * field_bytes) : 0);
    return 0;
}

static void print_level(MPI_Comm comm, int level, const GridSpec *grid,
                        const Partition *partition) {
    const Box largest = partition_largest(partition);
    int64_t owners[AXES] = {0};
    for (int a = 0; a < AXES; a++)
        for (int i = 0; i < partition->parts[a]; i++)
            owners[a] += partition->cuts[a][i + 1] > partition->cuts[a][i];
    char size[TEXT_BYTES], parts[TEXT_BYTES], box[TEXT_BYTES];
    log_note(comm, "%5d %20s %14s %20s", level, lengths_text(grid, grid->size, size),
             lengths_text(grid, owners, parts), lengths_text(grid, largest.count, box));
}

static int print_levels(MPI_Comm comm, const Sizing *sizing, int ranks) {
    GridSpec grid = sizing->outline.grid;
    if (grid.dimension == 0) {
        log_note(comm, "a mesh of about %.0f nodes, %.0f a rank, on %d level%s",
                 sizing->outline.total_nodes, sizing->nodes, sizing->levels,
                 sizing->levels > 1 ? "s" : "");
        return 0;
    }
    log_note(comm, "%5s %20s %14s %20s", "level", "grid", "ranks", "largest part");
    Partition partition = {0};
    int status = partition_create(&grid, ranks, &partition);
    for (int level = 0; level < sizing->levels && status == 0; level++) {
        print_level(comm, level, &grid, &partition);
        for (int a = 0; a < AXES; a++)
            grid.size[a] = (grid.size[a] + 1) / 2;
        Partition fine = partition;
        status = partition_coarsen(&fine, &grid, &partition);
        partition_destroy(&fine);
    }
    partition_destroy(&partition);
    return status;
}

int print_dry_run(const SizedJob *job) {
    MPI_Comm comm = job->comm;
    const Options *options = job->options;
    int ranks;
    TRY(MPI_Comm_size(comm, &ranks));
    if (option_integer(options, "ranks") > MOST_RANKS)
        return BAD_INPUT("--ranks must be at most %d", MOST_RANKS);
    if (option_given(options, "ranks"))
        ranks = (int)option_integer(options, "ranks");
    Sizing sizing;
    TRY(size_job(job, ranks, &sizing));
    log_set_quiet(false);
    log_note(comm, "%s %s on %d rank%s\n", job->modality->name, options_operand(options), ranks,
             ranks > 1 ? "s" : "");
    const int each = ranks_of_one_image(job, ranks);
    if (job->slices > 0)
        log_note(comm, "%lld slices, solved %d at a time, each on %s%d rank%s:\n",
                 (long long)job->slices, count_groups(ranks, job->slices),
                 ranks > job->slices && ranks % job->slices != 0 ? "at least " : "", each,
                 each > 1 ? "s" : "");
    const FrameSeries *series = &sizing.outline.series;
    if (series->frames > 0)
        log_note(comm, "%lld frames, solved %d at a time, each on", (long long)series->frames,
                 series->groups);
    TRY(print_levels(comm, &sizing, each));
    const double program = resident_bytes(), total = program + total_bytes(&sizing);
    char text[4][TEXT_BYTES];
    log_note(comm, "\nmemory per rank: %s (problem %s, solver %s, program and buffers %s)",
             bytes_text(total, text[0]), bytes_text(sizing.outline.rank_bytes, text[1]),
             bytes_text(sizing.solver_bytes, text[2]),
             bytes_text(program + sizing.buffer_bytes, text[3]));
    const Room room = node_room();
    log_note(comm, "memory in all:   %s; on this node %s %s", bytes_text(total * ranks, text[0]),
             bytes_text(room.bytes, text[1]), room.source);
    return 0;
}

static int check_room(const Options *options, double needed, const char *where, Room room) {
    if (CERTAIN_SHARE * needed <= room.bytes)
        return 0;
    char text[2][TEXT_BYTES];
    return BAD_INPUT("%s: the solve needs %s of memory on %s, but only %s %s; use more nodes or "
                     "memory (--dry-run --ranks N sizes a job)",
                     options_operand(options), bytes_text(needed, text[0]), where,
                     bytes_text(fmax(room.bytes, 0), text[1]), room.source);
}

int refuse_what_cannot_fit(const SizedJob *job) {
    MPI_Comm comm = job->comm;
    const Options *options = job->options;
    int ranks, ranks_here;
    MPI_Comm node;
    TRY(MPI_Comm_size(comm, &ranks));
    TRY(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
    TRY(MPI_Comm_size(node, &ranks_here));
    TRY(MPI_Comm_free(&node));
    Sizing sizing;
    TRY(size_job(job, ranks, &sizing));
    log_watch_phases(ranks * total_bytes(&sizing) > LARGE_JOB_BYTES);
    int status = check_room(options, ranks_here * total_bytes(&sizing), "a node", node_room());
    if (status == 0)
        status = check_room(options, total_bytes(&sizing), "a rank", process_room());
    return agree(comm, status);
}

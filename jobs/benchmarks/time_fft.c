/* Prints the seconds that decomp/fft takes, and that FFTW alone takes with its best plan, for
 *
 *     time_fft LENGTH        a line;
 *     time_fft ROWS COLUMNS  an image, there and back, on any number of ranks. */
#include "decomp/fft/fft.h"

#include <fftw3-mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ROUNDS = 30, POINTS_A_ROUND = 1 << 16, BATCH = 16, PLANNING_SECONDS = 1 };

typedef struct {
    void (*run)(void *context);
    void *context;
    double size;    /* in lines or images */
    double seconds; /* the least for one of those */
} Task;

/* In turns, so that all meet the same state of the machine. Ours is the first. */
static int race(Task *tasks, int count, double points) {
    double theirs = INFINITY;
    for (int round = 0; round < ROUNDS * count; round++) {
        Task *task = &tasks[round % count];
        const int repeats = (int)(POINTS_A_ROUND / (points * task->size)) + 1;
        const double began = MPI_Wtime();
        for (int i = 0; i < repeats; i++)
            task->run(task->context);
        const double seconds = (MPI_Wtime() - began) / repeats / task->size;
        task->seconds = round < count ? seconds : fmin(task->seconds, seconds);
        theirs = task == tasks ? theirs : fmin(theirs, seconds);
    }
    return PetscPrintf(PETSC_COMM_WORLD, "%g %g\n", tasks->seconds, theirs);
}

typedef struct {
    Dft *dft;
    Complex *in, *out;
    Lines from, to;
} Line;

static void run_ours(void *context) {
    const Line *line = context;
    dft_run_lines(line->dft, DFT_FORWARD, &line->from, &line->to);
}

static void run_fftw(void *plan) {
    fftw_execute(plan);
}

/* Of one line, or of several whose values alternate. */
static Task fftw_task(const Line *line, int length, int lines) {
    fftw_plan plan = fftw_plan_many_dft(1, &length, lines, (fftw_complex *)line->in, NULL, lines, 1,
                                        (fftw_complex *)line->out, NULL, lines, 1, FFTW_FORWARD,
                                        FFTW_PATIENT | FFTW_DESTROY_INPUT);
    return (Task){run_fftw, plan, lines, 0};
}

static int time_line(int length) {
    Line line;
    TRY(dft_create(PETSC_COMM_SELF, length, true, &line.dft));
    ALLOCATE(line.in, (size_t)2 * BATCH * length);
    line.out = line.in + (size_t)BATCH * length;
    line.from = line.to = (Lines){.count = dft_lanes(line.dft), .stride = 1};
    for (int64_t i = 0; i < line.from.count; i++) {
        line.from.line[i] = line.in + i * length;
        line.to.line[i] = line.out + i * length;
    }
    fftw_set_timelimit(PLANNING_SECONDS);
    Task tasks[] = {{run_ours, &line, line.from.count, 0},
                    fftw_task(&line, length, 1),
                    fftw_task(&line, length, BATCH)};
    const int status = race(tasks, 3, length);
    fftw_destroy_plan(tasks[1].context);
    fftw_destroy_plan(tasks[2].context);
    dft_destroy(line.dft);
    free(line.in);
    return status;
}

typedef struct {
    Fft *fft;
    int64_t width;
    fftw_complex *values;
    size_t bytes;
    fftw_plan there, back;
} Image;

static void load(void *context, int channel, int64_t row, Complex *values) {
    (void)channel, (void)row;
    memset(values, 0, ((const Image *)context)->width * sizeof *values);
}

static void visit(void *context, int channel, int64_t line, Complex *spectrum) {
    (void)context, (void)channel, (void)line, (void)spectrum;
}

static void store(void *context, int channel, int64_t row, const Complex *values) {
    (void)context, (void)channel, (void)row, (void)values;
}

static void run_pass(void *context) {
    fft_run(((const Image *)context)->fft,
            &(FftPass){.context = context, .load = load, .visit = visit, .store = store});
}

static void run_fftw_pass(void *context) {
    const Image *image = context;
    memset(image->values, 0, image->bytes);
    fftw_execute(image->there);
    fftw_execute(image->back);
}

/* Like ours, FFTW's spectrum stays transposed. */
static int plan_fftw_pass(int rows, int columns, Image *image) {
    const MPI_Comm comm = PETSC_COMM_WORLD;
    ptrdiff_t part[4];
    const ptrdiff_t size = fftw_mpi_local_size_2d_transposed(rows, columns, comm, &part[0],
                                                             &part[1], &part[2], &part[3]);
    ALLOCATE(image->values, size);
    image->bytes = size * sizeof *image->values;
    image->there = fftw_mpi_plan_dft_2d(rows, columns, image->values, image->values, comm,
                                        FFTW_FORWARD, FFTW_MEASURE | FFTW_MPI_TRANSPOSED_OUT);
    image->back = fftw_mpi_plan_dft_2d(rows, columns, image->values, image->values, comm,
                                       FFTW_BACKWARD, FFTW_MEASURE | FFTW_MPI_TRANSPOSED_IN);
    return 0;
}

static int time_image(int rows, int columns) {
    const GridSpec spec = {.dimension = 2,
                           .size = {1, rows, columns},
                           .components = 2,
                           .spacing = {1, 1, 1},
                           .split = SPLIT_SLABS};
    Grid *grid = NULL;
    Image image = {.width = columns};
    fftw_mpi_init();
    TRY(grid_create(PETSC_COMM_WORLD, &spec, &grid));
    TRY(fft_create(grid, &(FftSpec){.axes = 2}, &image.fft));
    TRY(plan_fftw_pass(rows, columns, &image));
    Task tasks[] = {{run_pass, &image, 1, 0}, {run_fftw_pass, &image, 1, 0}};
    const int status = race(tasks, 2, (double)rows * columns);
    fftw_destroy_plan(image.there);
    fftw_destroy_plan(image.back);
    free(image.values);
    fft_destroy(image.fft);
    grid_destroy(grid);
    return status;
}

int main(int argc, char **argv) {
    int sizes[2] = {1, 1};
    for (int i = 1; i < argc && i <= 2; i++)
        sizes[i - 1] = (int)strtol(argv[i], NULL, 10);
    if (sizes[0] < 1 || sizes[1] < 1 || PetscInitializeNoArguments() != 0)
        return EXIT_FAILURE;
    const int status = argc == 2 ? time_line(sizes[0]) : time_image(sizes[0], sizes[1]);
    return PetscFinalize() == 0 && status == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

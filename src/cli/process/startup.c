/* Starting and ending MPI and PETSc, so that an error on any ranks ends all with one message. */
#include "cli/process/startup.h"

#include <hdf5.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* How long ranks that have failed wait for the rest. */
static const double PATIENCE_SECONDS = 4;

static MPI_Comm meeting_place = MPI_COMM_NULL; /* no other collective can be mistaken for ours */
static char **petsc_arguments;

bool launched_first(void) {
    const char *names[] = {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"};
    for (int i = 0; i < 3; i++) {
        const char *rank = getenv(names[i]);
        if (rank != NULL)
            return strcmp(rank, "0") == 0;
    }
    return true;
}

static int start_petsc(int argc, char **argv) {
    ALLOCATE(petsc_arguments, argc + 2);
    int count = 0;
    petsc_arguments[count++] = argv[0];
    petsc_arguments[count++] = "-no_signal_handler";
    bool passing = false;
    for (int i = 1; i < argc; i++) {
        if (passing)
            petsc_arguments[count++] = argv[i];
        passing |= strcmp(argv[i], "--") == 0;
    }
    error_capture_petsc();
    char **arguments = petsc_arguments;
    if (PetscInitialize(&count, &arguments, NULL, NULL) != 0)
        return BAD_INPUT("the options after --: %s", pdmcc_error_message());
    return 0;
}

int startup(int argc, char **argv) {
    signal(SIGXFSZ, SIG_IGN); /* a write past a size limit then fails, with a cause */
    H5dont_atexit();          /* HDF5 crashes there on a file that it has failed to close */
    shorten_mpi_start();
    TRY(MPI_Init(NULL, NULL));
    TRY(MPI_Comm_dup(MPI_COMM_WORLD, &meeting_place));
    return start_petsc(argc, argv);
}

static int exit_status(int status) {
    switch (status) {
    case PDMCC_OK:
        return 0;
    case PDMCC_BAD_INPUT:
        return 2;
    case STOPPED_EARLY:
        return 3;
    default:
        return 1;
    }
}

static void print_error(int status) {
    if (*pdmcc_error_message() != '\0')
        fprintf(stderr, "pdmcc: %s\n", pdmcc_error_message());
    else
        fprintf(stderr, "pdmcc: failed with error code %d\n", status);
}

static bool is_error(int status) {
    return status != PDMCC_OK && status != STOPPED_EARLY;
}

void meet_or_abort(int status) {
    meet_or_abort_among(meeting_place, status);
}

void meet_or_abort_among(MPI_Comm place, int status) {
    int rank, met = 0;
    MPI_Comm_rank(place, &rank);
    MPI_Request request;
    MPI_Ibarrier(place, &request);
    /* Lower ranks give up first, so that one message is likely to be the only one. */
    const double deadline = MPI_Wtime() + PATIENCE_SECONDS + 0.5 * (rank < 20 ? rank : 20);
    while (MPI_Test(&request, &met, MPI_STATUS_IGNORE) == MPI_SUCCESS && !met) {
        if (is_error(status) && MPI_Wtime() > deadline) {
            print_error(status);
            MPI_Abort(MPI_COMM_WORLD, exit_status(status));
        }
        usleep(50);
    }
}

int shut_down(int status) {
    meet_or_abort(status);
    const int error = error_share(meeting_place, is_error(status) ? status : 0);
    int rank;
    MPI_Comm_rank(meeting_place, &rank);
    if (error != 0 && rank == 0)
        print_error(error);
    if (PetscInitializeCalled) {
        error_release_petsc(0);
        (void)PetscFinalize();
    }
    free(petsc_arguments);
    fflush(stdout);
    MPI_Comm_free(&meeting_place);
    shorten_mpi_end();
    MPI_Finalize();
    return exit_status(error != 0 ? error : status);
}

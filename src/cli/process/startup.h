/* Starting and ending MPI and PETSc. */
#ifndef PDMCC_CLI_PROCESS_STARTUP_H
#define PDMCC_CLI_PROCESS_STARTUP_H

#include "base/error.h"

/* Beside the codes of base/error.h, a command may end with this: exit status 3. */
enum { STOPPED_EARLY = -3 };

/* Whether this process is rank 0, as far as its launcher says before MPI has started. */
bool launched_first(void);
/* Spares Open MPI searches that cannot succeed here. Call it before MPI_Init. */
void shorten_mpi_start(void);
void shorten_mpi_end(void);

/* The arguments after "--" go to PETSc. */
int startup(int argc, char **argv);
/* For a rank that has failed: whether all the others come here too, within seconds. If they do
 * not, they are waiting for this rank elsewhere, and the job ends with its message. */
void meet_or_abort(int status);
/* The same for a part of the job, on a communicator that serves nothing else. */
void meet_or_abort_among(MPI_Comm place, int status);
/* Collective. Prints the message of an error once, and returns the exit status. */
int shut_down(int status);

#endif

/* One job at a time may write an output. Rank 0 holds its lock, the file OUTPUT.lock. */
#ifndef PDMCC_CLI_RUN_LOCK_H
#define PDMCC_CLI_RUN_LOCK_H

#include "base/error.h"

/* Collective. Refuses an output that a living job holds. A folder that cannot be written to gets no
 * lock, and no error here. */
int lock_take(MPI_Comm comm, const char *output);
/* Collective; before each write. Fails if this job was silent for so long that another took over.
 */
int lock_confirm(MPI_Comm comm, const char *output);
/* Gives up all that this process holds. */
void locks_release(void);

#endif

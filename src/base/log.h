/* Lines for the user, printed by rank 0 of the communicator. None of these calls communicates. */
#ifndef PDMCC_BASE_LOG_H
#define PDMCC_BASE_LOG_H

#include "base/error.h"

void log_set_quiet(bool quiet);
/* Until it is called with NULL, notes are dropped and warnings begin with `subject`. */
void log_set_subject(const char *subject);
/* Progress and chosen defaults, on standard output; silent under --quiet. */
void log_note(MPI_Comm comm, const char *format, ...) PRINTF_LIKE(2);
/* A note that a phase of the set-up begins, for a job that is large or has taken a second so far.
 * The first call starts that clock; until then, as in the library, the second is silent. */
void log_watch_phases(bool is_large);
void log_phase(MPI_Comm comm, const char *phase);
/* On standard error, always. */
void log_warning(MPI_Comm comm, const char *format, ...) PRINTF_LIKE(2);

/* An event of `-- -log_view`, registered on first use: `static Event e = {.name = "Project"};` */
typedef struct {
    const char *name;
    PetscLogEvent id;
    bool registered;
} Event;

void event_begin(Event *event);
void event_end(const Event *event);

#endif

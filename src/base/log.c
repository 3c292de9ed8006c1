#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>

enum { LINE_BYTES = 1 << 14 };

static bool notes_silenced;
static char warning_subject[64];
static bool watches_phases, job_is_large;
static double phases_began;

void log_set_quiet(bool quiet) {
    notes_silenced = quiet;
}

void log_set_subject(const char *subject) {
    snprintf(warning_subject, sizeof warning_subject, "%s%s", subject != NULL ? subject : "",
             subject != NULL ? ": " : "");
}

static void print_line(MPI_Comm comm, FILE *stream, const char *prefix, const char *format,
                       va_list arguments) {
    int rank;
    MPI_Comm_rank(comm, &rank);
    if (rank != 0)
        return;
    char line[LINE_BYTES]; /* written at once, since the ranks of a stack may print together */
    vsnprintf(line, sizeof line, format, arguments);
    fprintf(stream, "%s%s%s\n", prefix, warning_subject, line);
    fflush(stream);
}

void log_note(MPI_Comm comm, const char *format, ...) {
    if (notes_silenced || warning_subject[0] != '\0')
        return;
    va_list arguments;
    va_start(arguments, format);
    print_line(comm, stdout, "", format, arguments);
    va_end(arguments);
}

void log_watch_phases(bool is_large) {
    phases_began = MPI_Wtime();
    watches_phases = true;
    job_is_large = is_large;
}

void log_phase(MPI_Comm comm, const char *phase) {
    const double seconds = watches_phases ? MPI_Wtime() - phases_began : 0;
    if (job_is_large || seconds > 1)
        log_note(comm, "%6.1f s %s", seconds, phase);
}

void log_warning(MPI_Comm comm, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_line(comm, stderr, "pdmcc: warning: ", format, arguments);
    va_end(arguments);
}

void event_begin(Event *event) {
    static PetscClassId our_class;
    if (our_class == 0)
        (void)PetscClassIdRegister("pdmcc", &our_class);
    if (!event->registered)
        event->registered = PetscLogEventRegister(event->name, our_class, &event->id) == 0;
    (void)PetscLogEventBegin(event->id, 0, 0, 0, 0);
}

void event_end(const Event *event) {
    (void)PetscLogEventEnd(event->id, 0, 0, 0, 0);
}

#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>

static bool notes_silenced;

void log_set_quiet(bool quiet) {
    notes_silenced = quiet;
}

static void print_line(MPI_Comm comm, FILE *stream, const char *prefix, const char *format,
                       va_list arguments) {
    int rank;
    MPI_Comm_rank(comm, &rank);
    if (rank != 0)
        return;
    fputs(prefix, stream);
    vfprintf(stream, format, arguments);
    fputc('\n', stream);
    fflush(stream);
}

void log_note(MPI_Comm comm, const char *format, ...) {
    if (notes_silenced)
        return;
    va_list arguments;
    va_start(arguments, format);
    print_line(comm, stdout, "", format, arguments);
    va_end(arguments);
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

/* Signals that end a solve at its next iteration. mpirun kills its ranks a second after it sends
 * SIGTERM, but sends SIGCONT a second earlier still, so that signal starts a checkpoint. */
#include "cli/process/stop_signals.h"

#include <signal.h>
#include <stddef.h>

static volatile sig_atomic_t stop_requested, checkpoint_requested;

static void note_signal(int number) {
    if (number == SIGCONT)
        checkpoint_requested = 1;
    else
        stop_requested = 1;
}

static void catch_signal(int number, int flags) {
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART | flags};
    sigemptyset(&action.sa_mask);
    sigaction(number, &action, NULL);
}

void catch_stop_signals(void) {
    catch_signal(SIGTERM, 0);
    catch_signal(SIGUSR1, 0);
    catch_signal(SIGCONT, 0);
    catch_signal(SIGINT, SA_RESETHAND); /* a second Ctrl-C does not wait */
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN)
        catch_signal(SIGHUP, 0);
    signal(SIGPIPE, SIG_IGN); /* losing the reader of the progress table must not lose the solve */
}

Request pending_request(void) {
    if (stop_requested)
        return REQUEST_STOP;
    return checkpoint_requested ? REQUEST_CHECKPOINT : REQUEST_NONE;
}

void clear_checkpoint_request(void) {
    checkpoint_requested = 0;
}

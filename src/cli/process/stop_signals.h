/* Signals that end a solve at its next iteration. */
#ifndef PDMCC_CLI_PROCESS_STOP_SIGNALS_H
#define PDMCC_CLI_PROCESS_STOP_SIGNALS_H

/* In rising order of urgency. */
typedef enum { REQUEST_NONE, REQUEST_CHECKPOINT, REQUEST_STOP } Request;

void catch_stop_signals(void);
/* What this process has been asked for. */
Request pending_request(void);
void clear_checkpoint_request(void);

#endif

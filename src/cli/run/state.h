/* The solver's state, to and from /state of a result. All calls are collective. */
#ifndef PDMCC_CLI_RUN_STATE_H
#define PDMCC_CLI_RUN_STATE_H

#include "cli/run/run.h"

int state_write(Store *store, const Run *run);
/* Into a new solver. Also reads the history. */
int state_read(Store *store, Run *run);

/* One field of the finest level. */
int instance_write_field(const Instance *instance, Store *store, const char *name, FieldKind kind,
                         Vec field);
int instance_read_field(const Instance *instance, Store *store, const char *name, FieldKind kind,
                        Vec field);

#endif

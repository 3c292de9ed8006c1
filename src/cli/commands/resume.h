/* pdmcc resume. */
#ifndef PDMCC_CLI_COMMANDS_RESUME_H
#define PDMCC_CLI_COMMANDS_RESUME_H

#include "cli/command.h"

/* Its "output" is optional, and it checks that itself. */
extern const Command resume_command;

#endif

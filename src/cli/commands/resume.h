/* pdmcc resume. */
#ifndef PDMCC_CLI_COMMANDS_RESUME_H
#define PDMCC_CLI_COMMANDS_RESUME_H

#include "cli/command.h"
#include "problems/modality.h"

/* Its "output" is optional, and it checks that itself. */
extern const Command resume_command;

/* A solve with --continue, which checks its output itself too. Collective. */
int continue_or_start(MPI_Comm comm, const Modality *modality, const Options *options);

#endif

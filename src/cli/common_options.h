/* The options that the modalities share, and the solver's settings from them. */
#ifndef PDMCC_CLI_COMMON_OPTIONS_H
#define PDMCC_CLI_COMMON_OPTIONS_H

#include "base/options.h"

extern const OptionSpec solve_options[], limit_options[], method_options[], simulate_options[],
    file_options[];

/* Leaves the callbacks and --max-time to the caller. Refuses options that contradict each other. */
int settings_from_options(const Options *options, PdmccSettings *settings);

#endif

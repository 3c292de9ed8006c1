/* Config files, and through them the syntax of every kind of value. */
#include "cli/common_options.h"
#include "cli/config.h"

#include <stdlib.h>

static const OptionSpec other_kinds[] = {{"background", TAKES_INPUT_OR_NUMBER, "F", NULL, ""},
                                         {"angle", TAKES_REAL, "DEG", NULL, ""},
                                         {0}};

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    const OptionSpec *const tables[] = {solve_options, limit_options,    method_options,
                                        file_options,  simulate_options, other_kinds,
                                        NULL};
    Options *options = NULL;
    if (options_create(tables, &options) == 0 &&
        config_parse(options, "fuzz.cfg", (const char *)bytes, length) == 0) {
        int64_t size[3];
        double alphas[2];
        PdmccSettings settings;
        /* What was accepted must be readable. */
        if ((option_size(options, "size", size) > 0) != option_given(options, "size") ||
            (option_list(options, "alpha", alphas, 2) > 0) != option_given(options, "alpha") ||
            (settings_from_options(options, &settings) == 0 && settings.max_iterations < 1))
            abort();
    }
    options_destroy(options);
    return 0;
}

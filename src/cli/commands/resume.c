/* pdmcc resume: goes on with a stored run, under its own options unless limits are given anew. */
#include "cli/commands/resume.h"

#include "base/log.h"
#include "cli/commands/solve.h"
#include "cli/run/output.h"
#include "cli/usage.h"

#include <string.h>

static const OptionSpec resume_options[] = {
    {"tol", TAKES_NONNEGATIVE, "T", NULL, "a new tolerance"},
    {"max-iter", TAKES_COUNT, "N", NULL, "a new limit, which counts the earlier iterations too"},
    {"max-time", TAKES_NONNEGATIVE, "S", NULL, "a new limit, counted from now; 0 for none"},
    {"checkpoint-every", TAKES_NONNEGATIVE, "S", NULL, "a new interval; 0 for none"},
    {"output", TAKES_TEXT, "FILE.h5", NULL, "write there, and leave the stored run as it is"},
    {"force", TAKES_NOTHING, NULL, NULL, "replace an existing --output"},
    {"config", TAKES_TEXT, "FILE", NULL, "read these options from a file"},
    {"quiet", TAKES_NOTHING, NULL, NULL, "print warnings and errors only"},
    {0}};

static int find_modality(const Resumption *stored, Usage *usage) {
    char name[sizeof usage->name];
    if (!store_get_text(stored->store, "/", "command", name, sizeof name) ||
        !store_has(stored->store, "/state/x"))
        return BAD_INPUT("%s: not a result of pdmcc, so it cannot be resumed", stored->path);
    if (!usage_named(name, usage) || usage->modality == NULL || usage_simulates(usage))
        return BAD_INPUT("%s: this pdmcc has no modality '%s'", stored->path, name);
    return 0;
}

/* Whether the stored α has reached what the options, old or new, ask for. */
static bool meets_limits(Store *store, const Options *options) {
    double stop = PDMCC_RUNNING, tolerance = 0, iterations = 0;
    store_get_number(store, "/state", "stop", &stop);
    store_get_number(store, "/", "tol", &tolerance);
    store_get_number(store, "/", "iterations", &iterations);
    if (stop == PDMCC_CONVERGED && option_real(options, "tol") >= tolerance)
        return true;
    return stop == PDMCC_ITERATION_LIMIT && tolerance == 0 && option_real(options, "tol") == 0 &&
           iterations >= (double)option_integer(options, "max-iter");
}

static bool is_last_alpha(Store *store, const Options *options) {
    double index = 0;
    store_get_number(store, "/state", "alpha_index", &index);
    return index + 1 >= option_list(options, "alpha", NULL, 0);
}

static int go_on(MPI_Comm comm, const Options *given, Resumption *stored, Options **options) {
    TRY(store_open(comm, stored->path, &stored->store));
    Usage usage;
    TRY(find_modality(stored, &usage));
    TRY(usage_options(&usage, options));
    TRY(provenance_read(stored->store, stored->path, *options, &stored->fingerprints));
    /* A result from before prewhitening lacks that option, and goes on with its own objective. */
    double unused;
    if (strcmp(usage.modality->name, "mri") == 0 &&
        !store_get_number(stored->store, "/", "no-whitening", &unused))
        TRY(options_set(*options, "no-whitening", "true"));
    TRY(options_set(*options, "output", stored->path));
    for (const OptionSpec *spec = resume_options; spec->name != NULL; spec++)
        if (option_given(given, spec->name))
            TRY(options_set(*options, spec->name, option_text(given, spec->name)));
    const char *output = option_text(*options, "output");
    const bool in_place = same_file(output, stored->path);
    const bool last = is_last_alpha(stored->store, *options);
    stored->alpha_is_done = meets_limits(stored->store, *options) && (in_place || !last);
    if (stored->alpha_is_done && last) {
        log_note(comm,
                 "%s is finished; a smaller --tol, or with --tol 0 a larger --max-iter, goes on",
                 stored->path);
        return 0;
    }
    TRY(output_check(comm, *options, output, in_place || option_given(given, "force")));
    return solve(comm, usage.modality, *options, stored);
}

static int resume(MPI_Comm comm, const Options *given) {
    Resumption stored = {.path = options_operand(given)};
    Options *options = NULL;
    const int status = go_on(comm, given, &stored, &options);
    store_close(stored.store);
    options_destroy(options);
    return status;
}

const Command resume_command = {.name = "resume",
                                .operand = "RESULT.h5",
                                .summary =
                                    "go on with a solve that was stopped, on any number of ranks",
                                .examples = "mpirun -n 8 pdmcc resume out.h5\n"
                                            "pdmcc resume out.h5 --tol 1e-6 -o finer.h5\n",
                                .options = resume_options,
                                .run = resume};

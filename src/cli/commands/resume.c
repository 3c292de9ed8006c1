/* pdmcc resume: goes on with a stored run, under its own options unless limits are given anew.
 * --continue does the same from the solve's own command line. */
#include "cli/commands/resume.h"

#include "base/log.h"
#include "cli/commands/solve.h"
#include "cli/run/lock.h"
#include "cli/run/output.h"
#include "cli/run/result.h"
#include "cli/usage.h"

#include <string.h>

static const OptionSpec resume_options[] = {
    {"tol", TAKES_NONNEGATIVE, "T", NULL, "a new tolerance"},
    {"max-iter", TAKES_COUNT, "N", NULL, "a new limit, which counts the earlier iterations too"},
    {"max-time", TAKES_NONNEGATIVE, "S", NULL, "a new limit, counted from now; 0 for none"},
    {"checkpoint-every", TAKES_NONNEGATIVE, "S", NULL, "a new interval; 0 for none"},
    {"keep", TAKES_CHOICE, "state|image", NULL, "what the result holds once it is finished"},
    {"output", TAKES_TEXT, "FILE.h5", NULL, "write there, and leave the stored run as it is"},
    {"force", TAKES_NOTHING, NULL, NULL, "replace an existing --output"},
    {"config", TAKES_TEXT, "FILE", NULL, "read these options from a file"},
    {"quiet", TAKES_NOTHING, NULL, NULL, "print warnings and errors only"},
    {0}};

static bool has_state(Store *store) {
    return store_has(store, "/state/x") || store_has(store, "/state/slices") ||
           store_has(store, "/state/series");
}

static bool kept_only_image(Store *store) {
    char keep[16];
    return !has_state(store) && store_get_text(store, "/", "keep", keep, sizeof keep) &&
           strcmp(keep, "image") == 0;
}

static int refuse_image(const char *path) {
    return BAD_INPUT("%s: was finished with --keep image, so it cannot go on; --init starts a new "
                     "solve from it",
                     path);
}

static int find_modality(const Resumption *stored, Usage *usage) {
    char name[sizeof usage->name];
    if (!store_get_text(stored->store, "/", "command", name, sizeof name) ||
        !has_state(stored->store))
        return BAD_INPUT("%s: not a result of pdmcc, so it cannot be resumed", stored->path);
    if (!usage_named(name, usage) || usage->modality == NULL || usage_simulates(usage))
        return BAD_INPUT("%s: this pdmcc has no modality '%s'", stored->path, name);
    return 0;
}

static bool is_last_alpha(Store *store, const Options *options) {
    double index = 0;
    store_get_number(store, "/state", "alpha_index", &index);
    return !has_state(store) || index + 1 >= option_list(options, "alpha", NULL, 0);
}

static int solve_rest(MPI_Comm comm, const Modality *modality, const Options *options,
                      Resumption *stored, bool may_replace) {
    const char *output = option_text(options, "output");
    int in_place = same_file(output, stored->path);
    TRY(MPI_Bcast(&in_place, 1, MPI_INT, 0, comm));
    const bool last = is_last_alpha(stored->store, options);
    stored->alpha_is_done = result_meets_limits(stored->store, options) && (in_place || !last);
    if (stored->alpha_is_done && last) {
        log_note(comm, "%s is finished%s", stored->path,
                 has_state(stored->store)
                     ? "; a smaller --tol, or with --tol 0 a larger --max-iter, goes on"
                     : "");
        return 0;
    }
    if (!has_state(stored->store))
        return refuse_image(stored->path);
    TRY(output_check(comm, options, output, in_place || may_replace));
    return solve(comm, modality, options, stored);
}

static int go_on(MPI_Comm comm, const Options *given, Resumption *stored, Options **options) {
    const bool has_output = option_given(given, "output");
    TRY(lock_take(comm, has_output ? option_text(given, "output") : stored->path));
    TRY(store_open(comm, stored->path, &stored->store));
    if (kept_only_image(stored->store)) {
        if (has_output || option_given(given, "tol") || option_given(given, "max-iter"))
            return refuse_image(stored->path);
        log_note(comm, "%s is finished", stored->path);
        return 0;
    }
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
    return solve_rest(comm, usage.modality, *options, stored, option_given(given, "force"));
}

static int continue_stored(MPI_Comm comm, const Modality *modality, const Options *options,
                           Resumption *stored) {
    char command[64] = "";
    const bool may_replace = option_given(options, "force");
    TRY(output_check(comm, options, stored->path, true));
    int exists = path_exists(stored->path);
    TRY(MPI_Bcast(&exists, 1, MPI_INT, 0, comm));
    if (exists && store_open(comm, stored->path, &stored->store) == 0)
        store_get_text(stored->store, "/", "command", command, sizeof command);
    if (strcmp(command, modality->name) == 0) {
        TRY(fingerprints_take(comm, options, &stored->fingerprints));
        const bool can_go_on =
            has_state(stored->store) || result_meets_limits(stored->store, options);
        if (provenance_matches(stored->store, options, &stored->fingerprints, false) &&
            (can_go_on || !may_replace))
            return solve_rest(comm, modality, options, stored, true);
    }
    if (exists && !may_replace)
        return BAD_INPUT("%s: already exists, and is not a solve of these inputs with these "
                         "options; --force replaces it",
                         stored->path);
    store_close(stored->store);
    stored->store = NULL;
    return solve(comm, modality, options, NULL);
}

int continue_or_start(MPI_Comm comm, const Modality *modality, const Options *options) {
    Resumption stored = {.path = option_text(options, "output")};
    const int status = continue_stored(comm, modality, options, &stored);
    store_close(stored.store);
    return status;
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

/* The pdmcc program: finds the command, reads its options, and runs it. */
#include "base/log.h"
#include "cli/commands/resume.h"
#include "cli/commands/solve.h"
#include "cli/config.h"
#include "cli/process/startup.h"
#include "cli/process/stop_signals.h"
#include "cli/run/lock.h"
#include "cli/run/output.h"
#include "cli/usage.h"
#include "io/formats/absent.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    int count;
    const char *const *words;
} Arguments;

static Arguments skip(Arguments arguments, int count) {
    return (Arguments){arguments.count - count, arguments.words + count};
}

static bool mentions(Arguments arguments, const char *word) {
    for (int i = 0; i < arguments.count && strcmp(arguments.words[i], "--") != 0; i++)
        if (strcmp(arguments.words[i], word) == 0)
            return true;
    return false;
}

static int refuse_command(const char *name) {
    Usage usage;
    char nearest[sizeof usage.name] = "";
    int least = INT_MAX;
    for (int i = 0; usage_at(i, &usage); i++)
        if (typing_distance(name, usage.name) < least) {
            least = typing_distance(name, usage.name);
            memcpy(nearest, usage.name, sizeof nearest);
        }
    if (least == INT_MAX)
        return BAD_INPUT("unknown command '%s'; 'pdmcc --help' lists them", name);
    return BAD_INPUT("unknown command '%s'; did you mean '%s'?", name, nearest);
}

/* Takes the command's one or two words off the arguments. */
static int find_usage(Arguments *arguments, Usage *usage) {
    if (arguments->count == 0 || arguments->words[0][0] == '-')
        return BAD_INPUT("a command must come first; 'pdmcc --help' lists them");
    const bool simulates = strcmp(arguments->words[0], "simulate") == 0;
    if (simulates && (arguments->count == 1 || arguments->words[1][0] == '-'))
        return BAD_INPUT("simulate needs a modality, as in 'pdmcc simulate mri -o problem.h5'");
    char name[sizeof usage->name];
    snprintf(name, sizeof name, "%s%s", simulates ? "simulate " : "", arguments->words[simulates]);
    *arguments = skip(*arguments, 1 + simulates);
    return usage_named(name, usage) ? 0 : refuse_command(name);
}

/* Answers --help and --version, which need no MPI. */
static bool inform(Arguments arguments) {
    const bool named = arguments.count > 0 && strcmp(arguments.words[0], "help") == 0;
    const bool help = named || mentions(arguments, "--help") || mentions(arguments, "-h");
    if (!help && !mentions(arguments, "--version"))
        return false;
    if (!launched_first())
        return true;
    Usage usage;
    const bool is_bare = absent_libraries[0] != '\0';
    arguments = skip(arguments, named);
    if (!help)
        printf("pdmcc %s\nPETSc %d.%d.%d with %d-bit indices\n%s%s%s", pdmcc_version(),
               PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR,
               (int)(CHAR_BIT * sizeof(PetscInt)), is_bare ? "built without" : "", absent_libraries,
               is_bare ? "\n" : "");
    else if (find_usage(&arguments, &usage) == 0)
        print_help(&usage);
    else
        print_overview();
    return true;
}

static int read_options(MPI_Comm comm, const Usage *usage, Arguments arguments, Options **options) {
    TRY(usage_options(usage, options));
    TRY(options_parse(*options, arguments.count, arguments.words));
    if (option_given(*options, "config")) { /* then the arguments again, which override it */
        TRY(config_read(comm, option_text(*options, "config"), *options));
        TRY(options_set_operand(*options, NULL));
        TRY(options_parse(*options, arguments.count, arguments.words));
    }
    const char *operand = options_operand(*options);
    if (usage_simulates(usage) && operand != NULL)
        return BAD_INPUT("unexpected argument '%s'; the file to write follows -o", operand);
    if (!usage_simulates(usage) && operand == NULL)
        return BAD_INPUT("%s needs %s; see 'pdmcc %s --help'", usage->name, usage->operand,
                         usage->name);
    return 0;
}

static int simulate(MPI_Comm comm, const Modality *modality, const Options *options) {
    const char *path = option_text(options, "output");
    Store *store = NULL;
    int status = store_create(comm, path, &store);
    if (status == 0)
        status = store_set_text(store, "/", "modality", modality->name);
    if (status == 0)
        status = modality->simulate(comm, options, store);
    if (status == 0)
        status = store_commit(store);
    meet_or_abort(status); /* closing is collective */
    store_close(store);
    if (status == 0)
        log_note(comm, "wrote %s", path);
    return status;
}

static int run(MPI_Comm comm, const Usage *usage, const Options *options) {
    log_set_quiet(option_given(options, "quiet"));
    const bool resumes = strcmp(usage->name, "resume") == 0; /* which checks for itself */
    if (usage->modality != NULL || resumes)
        TRY(output_check_name(option_text(options, "output")));
    const bool writes =
        options_find(options, "output") != NULL && !resumes && !option_given(options, "dry-run");
    if (writes && usage->modality != NULL)
        TRY(lock_take(comm, option_text(options, "output")));
    if (writes && option_given(options, "continue"))
        return continue_or_start(comm, usage->modality, options);
    if (writes)
        TRY(output_check(comm, options, option_text(options, "output"),
                         option_given(options, "force")));
    if (usage->command != NULL)
        return usage->command->run(comm, options);
    if (usage_simulates(usage))
        return simulate(comm, usage->modality, options);
    return solve(comm, usage->modality, options, NULL);
}

int main(int argc, char **argv) {
    Arguments arguments = {argc - 1, (const char *const *)argv + 1};
    if (inform(arguments))
        return 0;
    Usage usage;
    const int found = find_usage(&arguments, &usage);
    if (found == 0 &&
        (strcmp(usage.name, "resume") == 0 || (usage.modality != NULL && !usage_simulates(&usage))))
        catch_stop_signals();
    int status = startup(argc, argv);
    Options *options = NULL;
    if (status == 0)
        status = found != 0 ? found : read_options(PETSC_COMM_WORLD, &usage, arguments, &options);
    if (status == 0)
        status = run(PETSC_COMM_WORLD, &usage, options);
    options_destroy(options);
    locks_release();
    return shut_down(status);
}

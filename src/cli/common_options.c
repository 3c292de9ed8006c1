/* The options that the modalities share. Choices are in the order of their enums in pdmcc.h. */
#include "cli/common_options.h"

#include <limits.h>

const OptionSpec solve_options[] = {
    {"alpha", TAKES_LIST, "A[,A...]", NULL,
     "weight of the total variation, in the data's units; by default the problem file's, or chosen "
     "from the data. A list writes OUT-alphaA.h5 for each value"},
    {"method", TAKES_CHOICE, "auto|pdmcc|pdmcc-nonergodic|pdps", "auto",
     "the fastest configuration for the problem, one of the paper's two variants, or its baseline"},
    {"boundary", TAKES_CHOICE, "neumann|periodic", "neumann", "of the differences on a grid"},
    {"axes", TAKES_TEXT, "LETTERS", NULL,
     "the input's axes, slowest first, if the file does not name them: cyx, zyx, czyx, scyx; vb, "
     "zvb, vzb"},
    {"init", TAKES_TEXT, "FILE", NULL, "start from another result, or from an image"},
    {"dry-run", TAKES_NOTHING, NULL, NULL,
     "print the decomposition, the levels and the memory per rank, and solve nothing"},
    {"ranks", TAKES_COUNT, "N", NULL, "the number of ranks that --dry-run plans for"},
    {0}};

const OptionSpec limit_options[] = {
    {"tol", TAKES_NONNEGATIVE, "T", "1e-4",
     "aim at this relative error of the objective; 0 runs to --max-iter"},
    {"max-iter", TAKES_COUNT, "N", "100000", "stop after N iterations in all"},
    {"max-time", TAKES_NONNEGATIVE, "S", "0", "stop after S seconds of solving; 0 for no limit"},
    {"checkpoint-every", TAKES_NONNEGATIVE, "S", "300",
     "write the output every S seconds, ready for 'pdmcc resume'; 0 only at the end"},
    {"keep", TAKES_CHOICE, "state|image", "state",
     "what a finished result holds; with its state it is several times larger, and can be resumed "
     "to a smaller --tol"},
    {"continue", TAKES_NOTHING, NULL, NULL,
     "if the output is of these inputs and options, go on from it; for jobs that may be restarted"},
    {0}};

const OptionSpec method_options[] = {
    {"preset", TAKES_CHOICE, "paper", NULL,
     "the paper's steps, trigger and line search, on two levels"},
    {"levels", TAKES_COUNT, "N", NULL, "use at most N levels, the finest included"},
    {"tau", TAKES_POSITIVE, "T", NULL, "primal step length"},
    {"sigma", TAKES_POSITIVE, "S", NULL, "dual step length"},
    {"relaxation", TAKES_POSITIVE, "R", NULL, "over-relax each step by this factor, below 2"},
    {"coarse-steps", TAKES_COUNT, "M", NULL, "coarse iterations in a correction"},
    {"coarse-model", TAKES_CHOICE, "quadratic|linearised|reparametrised", NULL,
     "the data term on coarse levels"},
    {"line-search", TAKES_CHOICE, "budget|linearised|full", NULL,
     "the test that a correction must pass"},
    {"trigger", TAKES_CHOICE, "progress|periodic|switching", NULL, "when to try a correction"},
    {"trigger-period", TAKES_COUNT, "N", NULL, "iterations from one correction to the next"},
    {"no-coarse-start", TAKES_NOTHING, NULL, NULL, "do not start from solves on coarser levels"},
    {"no-corrections", TAKES_NOTHING, NULL, NULL, "make no coarse corrections"},
    {"no-splitting", TAKES_NOTHING, NULL, NULL,
     "take forward steps on the data term, not the modality's own faster ones"},
    {"report-every", TAKES_COUNT, "N", NULL,
     "measure, record and print progress every N iterations"},
    {"reference-solution", TAKES_INPUT, "RESULT.h5", NULL,
     "record the paper's relative Lagrangian gap to this result"},
    {"gap-target", TAKES_POSITIVE, "G", NULL, "also stop once that gap is down to G"},
    {0}};

const OptionSpec simulate_options[] = {
    {"size", TAKES_SIZE, "[ZxYx]X", NULL,
     "of the image, slowest axis first: 512, 583x493, 64x256x256"},
    {"seed", TAKES_INDEX, "N", "1", "of the noise and the sampling"},
    {0}};

const OptionSpec file_options[] = {
    {"output", TAKES_TEXT, "FILE.h5", NULL, "the file to write"},
    {"force", TAKES_NOTHING, NULL, NULL, "replace an existing output"},
    {"config", TAKES_TEXT, "FILE", NULL,
     "read options from lines of 'name = value'; the command line overrides them"},
    {"quiet", TAKES_NOTHING, NULL, NULL, "print warnings and errors only"},
    {0}};

static double real_or_zero(const Options *options, const char *name) {
    return option_given(options, name) ? option_real(options, name) : 0;
}

static int count_or_zero(const Options *options, const char *name) {
    const int64_t count = option_given(options, name) ? option_integer(options, name) : 0;
    return count < INT_MAX ? (int)count : INT_MAX;
}

static int check_combinations(const Options *options) {
    if (option_real(options, "relaxation") >= 2)
        return BAD_INPUT("--relaxation must be below 2");
    if (option_given(options, "gap-target") && !option_given(options, "reference-solution"))
        return BAD_INPUT("--gap-target needs --reference-solution");
    if (option_given(options, "reference-solution") && option_list(options, "alpha", NULL, 0) > 1)
        return BAD_INPUT("--reference-solution is the solution for one --alpha, not for a list");
    if (option_given(options, "ranks") && !option_given(options, "dry-run"))
        return BAD_INPUT("--ranks goes with --dry-run; to run on N ranks, use mpirun -n N");
    return 0;
}

int settings_from_options(const Options *options, PdmccSettings *settings) {
    *settings = pdmcc_default_settings();
    settings->method = (PdmccMethod)option_choice(options, "method");
    settings->paper_preset = option_given(options, "preset");
    settings->tolerance = option_real(options, "tol");
    settings->max_iterations = option_integer(options, "max-iter");
    settings->checkpoint_seconds = option_real(options, "checkpoint-every");
    settings->levels = count_or_zero(options, "levels");
    settings->tau = real_or_zero(options, "tau");
    settings->sigma = real_or_zero(options, "sigma");
    settings->relaxation = real_or_zero(options, "relaxation");
    settings->coarse_steps = count_or_zero(options, "coarse-steps");
    settings->trigger_period = count_or_zero(options, "trigger-period");
    settings->report_period = count_or_zero(options, "report-every");
    settings->coarse_model = (PdmccCoarseModel)(option_choice(options, "coarse-model") + 1);
    settings->line_search = (PdmccLineSearch)(option_choice(options, "line-search") + 1);
    settings->trigger = (PdmccTrigger)(option_choice(options, "trigger") + 1);
    settings->no_coarse_start = option_given(options, "no-coarse-start");
    settings->no_corrections = option_given(options, "no-corrections");
    settings->no_splitting = option_given(options, "no-splitting");
    settings->gap_target = real_or_zero(options, "gap-target");
    return check_combinations(options);
}

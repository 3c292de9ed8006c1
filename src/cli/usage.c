/* The ways to call the program. */
#include "cli/usage.h"

#include "cli/commands/resume.h"
#include "cli/common_options.h"

#include <stdio.h>
#include <string.h>

static const Command *const commands[] = {&resume_command, &export_command, &info_command};

static const OptionSpec no_options[] = {{0}};

static const OptionSpec *rows_or_none(const OptionSpec *rows) {
    return rows != NULL ? rows : no_options;
}

static Usage solve_usage(const Modality *modality) {
    Usage usage = {.operand = modality->operand,
                   .examples = modality->examples,
                   .groups = {{"The problem", rows_or_none(modality->options), false},
                              {"Every solve", solve_options, true},
                              {"Limits", limit_options, true},
                              {"Files and progress", file_options, true},
                              {"Overrides of the method", method_options, true}},
                   .modality = modality};
    snprintf(usage.name, sizeof usage.name, "%s", modality->name);
    snprintf(usage.summary, sizeof usage.summary, "%s", modality->summary);
    return usage;
}

static Usage simulate_usage(const Modality *modality) {
    Usage usage = {.groups = {{"The problem", rows_or_none(modality->simulate_options), false},
                              {"Every simulation", simulate_options, true},
                              {"Files and progress", file_options, true}},
                   .modality = modality};
    snprintf(usage.name, sizeof usage.name, "simulate %s", modality->name);
    snprintf(usage.summary, sizeof usage.summary, "write a problem for 'pdmcc %s', with its truth",
             modality->name);
    return usage;
}

static Usage command_usage(const Command *command) {
    Usage usage = {.operand = command->operand,
                   .examples = command->examples,
                   .groups = {{"Options", rows_or_none(command->options), false}},
                   .command = command};
    snprintf(usage.name, sizeof usage.name, "%s", command->name);
    snprintf(usage.summary, sizeof usage.summary, "%s", command->summary);
    return usage;
}

bool usage_at(int index, Usage *usage) {
    int count = 0;
    while (modalities[count] != NULL)
        count++;
    if (index < count)
        *usage = solve_usage(modalities[index]);
    else if (index < 2 * count)
        *usage = simulate_usage(modalities[index - count]);
    else if (index - 2 * count < (int)(sizeof commands / sizeof *commands))
        *usage = command_usage(commands[index - 2 * count]);
    else
        return false;
    return true;
}

bool usage_named(const char *name, Usage *usage) {
    for (int i = 0; usage_at(i, usage); i++)
        if (strcmp(usage->name, name) == 0)
            return true;
    return false;
}

int usage_options(const Usage *usage, Options **options) {
    const OptionSpec *tables[USAGE_GROUPS + 1] = {0};
    for (int g = 0; g < USAGE_GROUPS; g++)
        tables[g] = usage->groups[g].rows;
    return options_create(tables, options);
}

/* --help, from the tables of options. */
#include "cli/usage.h"

#include <stdio.h>
#include <string.h>

enum { HELP_COLUMN = 28, LINE_WIDTH = 100, COMMON_PROBLEM_OPTIONS = 3 };

/* Counts characters, not the bytes of their UTF-8. */
static int width_of(const char *text, int bytes) {
    int width = 0;
    for (int i = 0; i < bytes; i++)
        width += ((unsigned char)text[i] & 0xc0) != 0x80;
    return width;
}

/* Goes on from `column`, breaking lines between words. */
static void print_description(int column, const char *text) {
    if (column > HELP_COLUMN - 2) {
        putchar('\n');
        column = 0;
    }
    while (*text != '\0') {
        const int bytes = (int)strcspn(text, " "), width = width_of(text, bytes);
        if (column > HELP_COLUMN && column + 1 + width > LINE_WIDTH) {
            putchar('\n');
            column = 0;
        }
        const int gap = column < HELP_COLUMN ? HELP_COLUMN - column : 1;
        printf("%*s%.*s", gap, "", bytes, text);
        column += gap + width;
        text += bytes + strspn(text + bytes, " ");
    }
    putchar('\n');
}

static void print_option(const OptionSpec *spec) {
    const bool valued = spec->kind != TAKES_NOTHING;
    const int column = printf("  %s--%s%s%s", strcmp(spec->name, "output") == 0 ? "-o, " : "",
                              spec->name, valued ? " " : "", valued ? spec->argument : "");
    char text[1024];
    if (spec->fallback != NULL)
        snprintf(text, sizeof text, "%s (default %s)", spec->help, spec->fallback);
    else
        snprintf(text, sizeof text, "%s", spec->help);
    print_description(column, text);
}

static void print_examples(const char *lines) {
    puts("\nExamples:");
    while (*lines != '\0') {
        lines += strspn(lines, " ");
        const int length = (int)strcspn(lines, "\n");
        printf("  %.*s\n", length, lines);
        lines += length + (lines[length] == '\n');
    }
}

/* A solve has too many options for one screen, so these come first. */
static bool is_common(const Usage *usage, const OptionSpec *spec) {
    static const char *const names[] = {"output", "alpha", "tol", "max-time", "force"};
    if (usage->modality == NULL || usage_simulates(usage))
        return false;
    for (int i = 0; i < COMMON_PROBLEM_OPTIONS && usage->groups[0].rows[i].name != NULL; i++)
        if (spec == &usage->groups[0].rows[i])
            return true;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (strcmp(spec->name, names[i]) == 0)
            return true;
    return false;
}

static void print_groups(const Usage *usage, const Options *options, bool common) {
    const char *title = "Common options";
    for (int g = 0; g < USAGE_GROUPS && usage->groups[g].title != NULL; g++) {
        if (!common)
            title = usage->groups[g].title;
        for (const OptionSpec *spec = usage->groups[g].rows; spec->name != NULL; spec++) {
            if (options_find(options, spec->name) != spec || is_common(usage, spec) != common)
                continue;
            if (title != NULL)
                printf("\n%s:\n", title);
            title = NULL;
            print_option(spec);
        }
    }
}

void print_help(const Usage *usage) {
    const bool needs_output = usage->modality != NULL;
    printf("Usage: pdmcc %s%s%s%s [OPTION]...\n\n%s\n", usage->name,
           usage_simulates(usage) ? "" : " ", usage_simulates(usage) ? "" : usage->operand,
           needs_output ? " -o FILE.h5" : "", usage->summary);
    char simulation[256];
    if (usage_simulates(usage)) {
        snprintf(simulation, sizeof simulation,
                 "pdmcc %s -o problem.h5\npdmcc %s problem.h5 -o out.h5\n", usage->name,
                 usage->modality->name);
        print_examples(simulation);
    } else if (usage->examples != NULL) {
        print_examples(usage->examples);
    }
    Options *options = NULL;
    if (usage_options(usage, &options) == 0) {
        print_groups(usage, options, true);
        print_groups(usage, options, false);
    }
    options_destroy(options);
}

void print_overview(void) {
    puts("Usage: [mpirun -n RANKS] pdmcc COMMAND [FILE] [OPTION]... [-- PETSC OPTION...]\n\n"
         "Total-variation imaging by a primal-dual multigrid method.\n\nCommands:");
    Usage usage;
    for (int i = 0; usage_at(i, &usage); i++)
        print_description(
            printf("  %s %s", usage.name, usage_simulates(&usage) ? "" : usage.operand),
            usage.summary);
    puts("\n'pdmcc COMMAND --help' lists the options of a command; --version prints the version.");
    print_examples("pdmcc simulate mri --size 256x256 -o problem.h5\n"
                   "mpirun -n 2 pdmcc mri problem.h5 -o out.h5\n"
                   "pdmcc export out.h5 -o out.png\n");
    puts("\nExit status: 0 done; 3 stopped early, with a result that can be resumed;\n"
         "2 bad input or usage; 1 any other failure.");
}

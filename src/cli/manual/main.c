/* Writes the manual page from the tables of options: write_manual pdmcc.1 */
#include "cli/usage.h"

#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

/* One line of text, with what roff would take for markup, and all that is not ASCII, escaped. */
static void put_text(const char *text, size_t length) {
    fputs("\\&", stdout);
    for (const char *end = text + length; text < end;) {
        wchar_t character = L'?';
        const int bytes = mbtowc(&character, text, (size_t)(end - text));
        if (character == '-' || character == '\\')
            fputs(character == '-' ? "\\-" : "\\e", stdout);
        else if (character > 127)
            printf("\\[u%04X]", (unsigned)character);
        else
            putchar(character);
        text += bytes > 0 ? bytes : 1;
    }
}

static void put(const char *before, const char *text, const char *after) {
    fputs(before, stdout);
    put_text(text, strlen(text));
    fputs(after, stdout);
}

static void put_options(const OptionSpec *rows) {
    for (const OptionSpec *spec = rows; spec->name != NULL; spec++) {
        printf(".TP\n\\fB%s", strcmp(spec->name, "output") == 0 ? "\\-o, " : "");
        put("\\-\\-", spec->name, "\\fR");
        if (spec->kind != TAKES_NOTHING)
            put(" \\fI", spec->argument, "\\fR");
        put("\n", spec->help, "");
        if (spec->fallback != NULL)
            put(" (default ", spec->fallback, ")");
        putchar('\n');
    }
}

static void put_examples(const char *lines) {
    puts(".PP\n.EX");
    while (*lines != '\0') {
        const size_t length = strcspn(lines, "\n");
        put_text(lines, length);
        putchar('\n');
        lines += length + (lines[length] == '\n');
    }
    puts(".EE");
}

static void put_commands(void) {
    Usage usage;
    for (int i = 0; usage_at(i, &usage); i++) {
        printf(".SS pdmcc %s %s\n", usage.name, usage_simulates(&usage) ? "" : usage.operand);
        put("", usage.summary, "\n");
        for (int g = 0; g < USAGE_GROUPS && usage.groups[g].title != NULL; g++)
            if (!usage.groups[g].shared)
                put_options(usage.groups[g].rows);
        if (usage.examples != NULL)
            put_examples(usage.examples);
    }
}

static void put_shared_options(void) {
    const OptionSpec *done[2 * USAGE_GROUPS];
    int count = 0;
    Usage usage;
    for (int i = 0; usage_at(i, &usage); i++)
        for (int g = 0; g < USAGE_GROUPS; g++) {
            bool is_new = usage.groups[g].shared && count < 2 * USAGE_GROUPS;
            for (int d = 0; d < count; d++)
                is_new &= done[d] != usage.groups[g].rows;
            if (!is_new)
                continue;
            printf(".SS %s\n", usage.groups[g].title);
            put_options(done[count++] = usage.groups[g].rows);
        }
}

int main(int argc, char **argv) {
    setlocale(LC_CTYPE, "C.UTF-8");
    if (argc != 2 || freopen(argv[1], "w", stdout) == NULL)
        return 1;
    printf(".TH PDMCC 1 \"\" \"pdmcc %s\"\n", pdmcc_version());
    puts(".SH NAME\npdmcc \\- total-variation imaging by a primal-dual multigrid method\n"
         ".SH SYNOPSIS\n[\\fBmpirun \\-n\\fR \\fIRANKS\\fR] \\fBpdmcc\\fR \\fICOMMAND\\fR "
         "[\\fIFILE\\fR] [\\fIOPTION\\fR]... [\\fB\\-\\-\\fR \\fIPETSC OPTION\\fR...]\n"
         ".SH DESCRIPTION\nMinimises a data term plus alpha times the total variation of an image, "
         "and writes the image, the history of the solve and its state to one HDF5 file.\n"
         "\\fB\\-\\-help\\fR after a command lists its options, and \\fB\\-\\-version\\fR prints "
         "the version.\n.SH COMMANDS");
    put_commands();
    puts(".SH OPTIONS OF SOLVES AND SIMULATIONS");
    put_shared_options();
    puts(".SH SIGNALS\nSIGTERM, SIGINT, SIGHUP and SIGUSR1 stop a solve at its next iteration, "
         "with a result that \\fBpdmcc resume\\fR goes on from.\nSIGCONT takes a checkpoint.\n"
         ".SH EXIT STATUS\n.TP\n0\ndone\n.TP\n3\nstopped early, with a result that can be resumed\n"
         ".TP\n2\nbad input or usage\n.TP\n1\nany other failure\n"
         ".SH SEE ALSO\n.BR mpirun (1),\n.BR sbatch (1),\nand the manual in share/doc/pdmcc");
    return fclose(stdout) != 0;
}

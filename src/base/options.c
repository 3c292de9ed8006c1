/* A set of options: its rows, their values, and the command-line syntax. */
#include "base/option_values.h"
#include "base/options_parse.h"

#include <ctype.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NAME_BYTES = 64 };

typedef struct {
    const OptionSpec *spec;
    char *text; /* NULL unless given */
} Entry;

struct Options {
    int count;
    Entry *entries;
    char *operand;
};

static Entry *find_entry(const Options *options, const char *name) {
    for (int i = 0; i < options->count; i++)
        if (strcmp(options->entries[i].spec->name, name) == 0)
            return &options->entries[i];
    return NULL;
}

int options_create(const OptionSpec *const *tables, Options **options) {
    ALLOCATE(*options, 1);
    int rows = 0;
    for (int t = 0; tables[t] != NULL; t++)
        for (const OptionSpec *spec = tables[t]; spec->name != NULL; spec++)
            rows++;
    ALLOCATE((*options)->entries, rows);
    for (int t = 0; tables[t] != NULL; t++)
        for (const OptionSpec *spec = tables[t]; spec->name != NULL; spec++)
            if (find_entry(*options, spec->name) == NULL)
                (*options)->entries[(*options)->count++].spec = spec;
    return 0;
}

int options_copy(const Options *options, Options **copy) {
    ALLOCATE(*copy, 1);
    ALLOCATE((*copy)->entries, options->count);
    for (const Entry *entry = options->entries; entry < options->entries + options->count;
         entry++) {
        (*copy)->entries[(*copy)->count++].spec = entry->spec;
        TRY(options_set(*copy, entry->spec->name, entry->text));
    }
    return options_set_operand(*copy, options->operand);
}

void options_destroy(Options *options) {
    if (options == NULL)
        return;
    for (int i = 0; i < options->count; i++)
        free(options->entries[i].text);
    free(options->entries);
    free(options->operand);
    free(options);
}

const OptionSpec *options_row(const Options *options, int index) {
    return index < options->count ? options->entries[index].spec : NULL;
}

const OptionSpec *options_find(const Options *options, const char *name) {
    const Entry *entry = find_entry(options, name);
    return entry != NULL ? entry->spec : NULL;
}

static int lesser(int a, int b) {
    return a < b ? a : b;
}

/* The edit distance with swaps of neighbours, ignoring case. An abbreviation counts as two. */
int typing_distance(const char *typed, const char *name) {
    const int m = (int)strnlen(typed, NAME_BYTES), n = (int)strnlen(name, NAME_BYTES);
    int cost[NAME_BYTES + 1][NAME_BYTES + 1];
    for (int i = 0; i <= m; i++)
        for (int j = 0; j <= n; j++) {
            cost[i][j] = i + j;
            if (i == 0 || j == 0)
                continue;
            const int differs = tolower((unsigned char)typed[i - 1]) != name[j - 1];
            cost[i][j] =
                lesser(cost[i - 1][j - 1] + differs, lesser(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && typed[i - 1] == name[j - 2] && typed[i - 2] == name[j - 1])
                cost[i][j] = lesser(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    if (lesser(m, n) >= 3 && strncmp(typed, name, lesser(m, n)) == 0)
        return lesser(cost[m][n], 2);
    return cost[m][n] <= 1 + n / 5 ? cost[m][n] : INT_MAX;
}

static int refuse_unknown(const Options *options, const char *dashes, const char *name) {
    const char *nearest = NULL;
    int least = INT_MAX;
    for (int i = 0; i < options->count; i++) {
        const int distance = typing_distance(name, options->entries[i].spec->name);
        if (distance < least) {
            least = distance;
            nearest = options->entries[i].spec->name;
        }
    }
    if (nearest != NULL)
        return BAD_INPUT("unknown option %s%.64s; did you mean --%s?", dashes, name, nearest);
    return BAD_INPUT("unknown option %s%.64s; --help lists them%s", dashes, name,
                     strlen(dashes) == 1 ? ", and those of PETSc go after --" : "");
}

static int replace_text(char **slot, const char *text) {
    char *copy = NULL;
    if (text != NULL) {
        ALLOCATE(copy, strlen(text) + 1);
        memcpy(copy, text, strlen(text) + 1);
    }
    free(*slot);
    *slot = copy;
    return 0;
}

int options_set(Options *options, const char *name, const char *text) {
    Entry *entry = find_entry(options, name);
    if (entry == NULL)
        return refuse_unknown(options, "--", name);
    if (text != NULL)
        TRY(value_check(entry->spec, text));
    TRY(replace_text(&entry->text, text));
    if (text != NULL && entry->spec->kind == TAKES_CHOICE) { /* keep the table's spelling */
        const char *word = entry->spec->argument;
        for (int place = value_choice(text, word); place > 0; place--)
            word += strcspn(word, "|") + 1;
        memcpy(entry->text, word, strlen(text));
    }
    return 0;
}

int options_set_operand(Options *options, const char *text) {
    return replace_text(&options->operand, text);
}

/* `next` is the following argument or NULL; *used says whether it was taken as the value. */
static int parse_option(Options *options, const char *argument, const char *next, bool *used) {
    if (strcmp(argument, "-o") == 0)
        argument = "--output";
    if (argument[1] != '-')
        return refuse_unknown(options, "-", argument + 1);
    const size_t length = strcspn(argument, "=");
    char name[NAME_BYTES];
    snprintf(name, sizeof name, "%.*s", (int)length - 2, argument + 2);
    const OptionSpec *spec = options_find(options, name);
    if (spec == NULL)
        return refuse_unknown(options, "--", name);
    if (argument[length] == '=')
        return options_set(options, name, argument + length + 1);
    if (spec->kind == TAKES_NOTHING)
        return options_set(options, name, "true");
    if (next == NULL || strncmp(next, "--", 2) == 0)
        return BAD_INPUT("--%s needs a value: %s", name, spec->argument);
    *used = true;
    return options_set(options, name, next);
}

int options_parse(Options *options, int count, const char *const *arguments) {
    for (int i = 0; i < count && strcmp(arguments[i], "--") != 0; i++) {
        const char *argument = arguments[i];
        bool used_next = false;
        if (argument[0] == '-' && argument[1] != '\0')
            TRY(parse_option(options, argument, i + 1 < count ? arguments[i + 1] : NULL,
                             &used_next));
        else if (options->operand != NULL)
            return BAD_INPUT("unexpected argument '%s' after '%s'", argument, options->operand);
        else
            TRY(options_set_operand(options, argument));
        i += used_next;
    }
    return 0;
}

const char *options_operand(const Options *options) {
    return options->operand;
}

bool option_given(const Options *options, const char *name) {
    const Entry *entry = find_entry(options, name);
    if (entry == NULL || entry->text == NULL)
        return false;
    return entry->spec->kind != TAKES_NOTHING || value_flag(entry->text) == 1;
}

const char *option_text(const Options *options, const char *name) {
    const Entry *entry = find_entry(options, name);
    if (entry == NULL)
        return NULL;
    return entry->text != NULL ? entry->text : entry->spec->fallback;
}

double option_real(const Options *options, const char *name) {
    const char *text = option_text(options, name);
    double value;
    return text != NULL && (value_real(text, &value) || value_list(text, &value, 1) > 0) ? value
                                                                                         : NAN;
}

int64_t option_integer(const Options *options, const char *name) {
    const char *text = option_text(options, name);
    int64_t value;
    return text != NULL && value_integer(text, &value) ? value : -1;
}

int option_choice(const Options *options, const char *name) {
    const char *text = option_text(options, name);
    return text != NULL ? value_choice(text, options_find(options, name)->argument) : -1;
}

bool option_is_number(const Options *options, const char *name) {
    const char *text = option_text(options, name);
    double value;
    return text != NULL && value_real(text, &value);
}

int option_size(const Options *options, const char *name, int64_t size[3]) {
    const char *text = option_text(options, name);
    return text != NULL ? value_size(text, size) : 0;
}

int option_list(const Options *options, const char *name, double *values, int capacity) {
    const char *text = option_text(options, name);
    return text != NULL ? value_list(text, values, capacity) : 0;
}

/* How a result came about. */
#include "cli/run/provenance.h"

#include "base/option_values.h"

#include <stdio.h>
#include <string.h>

#define GIVEN "/state/options"
#define INPUTS "/state/inputs"

enum { VALUE_BYTES = 1 << 16 };

int fingerprints_take(MPI_Comm comm, const Options *options, Fingerprints *fingerprints) {
    Input input;
    for (int i = 0; i < MAX_INPUTS && input_at(options, i, &input); i++)
        TRY(input_fingerprint(comm, input.spec, fingerprints->of_input[i]));
    return 0;
}

/* Numbers as numbers; an option with no value and no default is an empty text. */
static int write_attribute(Store *store, const Options *options, const OptionSpec *spec) {
    const char *name = spec->name, *text = option_text(options, name);
    if (spec->kind == TAKES_NOTHING)
        return store_set_integer(store, "/", name, option_given(options, name));
    if (text == NULL)
        return store_set_text(store, "/", name, "");
    if (spec->kind == TAKES_COUNT || spec->kind == TAKES_INDEX)
        return store_set_integer(store, "/", name, option_integer(options, name));
    if (spec->kind != TAKES_TEXT && spec->kind != TAKES_INPUT && option_is_number(options, name))
        return store_set_number(store, "/", name, option_real(options, name));
    return store_set_text(store, "/", name, text);
}

/* These belong to one call of the program, not to the run that a resume goes on with. */
static bool is_transient(const char *name) {
    return value_choice(name, "output|force|continue|config|quiet") >= 0;
}

/* These say how far to go, not where to. */
static bool is_limit(const char *name) {
    return value_choice(name, "tol|max-iter|max-time|checkpoint-every|keep") >= 0;
}

/* The inputs by their content, and the other options where they are not the default. */
static const char *identity(const Options *options, const Fingerprints *fingerprints, bool alone) {
    static char text[VALUE_BYTES];
    FILE *stream = fmemopen(text, sizeof text - 1, "w");
    if (stream == NULL)
        return "";
    Input input;
    for (int i = 0; i < MAX_INPUTS && input_at(options, i, &input); i++)
        fprintf(stream, "%s: %s %s\n", input.name, fingerprints->of_input[i],
                array_member_of(input.spec));
    const OptionSpec *spec;
    for (int row = 0; (spec = options_row(options, row)) != NULL; row++) {
        const char *value = spec->kind == TAKES_NOTHING ? "true" : option_text(options, spec->name);
        if (option_given(options, spec->name) && !is_transient(spec->name) &&
            !is_limit(spec->name) && !option_names_input(options, spec) &&
            (spec->fallback == NULL || strcmp(value, spec->fallback) != 0))
            fprintf(stream, "%s: %s\n", spec->name, value);
    }
    fputs(alone ? "for one alpha of that list\n" : "", stream);
    fclose(stream);
    return text;
}

bool provenance_matches(Store *store, const Options *options, const Fingerprints *fingerprints,
                        bool alone) {
    static char stored[VALUE_BYTES];
    return store_get_text(store, "/", "identity", stored, sizeof stored) && stored[0] != '\0' &&
           strcmp(stored, identity(options, fingerprints, alone)) == 0;
}

int provenance_write(Store *store, const Options *options, const Fingerprints *fingerprints,
                     bool alone) {
    const OptionSpec *spec;
    for (int row = 0; (spec = options_row(options, row)) != NULL; row++)
        TRY(write_attribute(store, options, spec));
    char absolute[PATH_MAX];
    Input input;
    for (int i = 0; i < MAX_INPUTS && input_at(options, i, &input); i++) {
        absolute_path(input.spec, absolute);
        TRY(store_set_text(store, "/", input.name, absolute));
    }
    return store_set_text(store, "/", "identity", identity(options, fingerprints, alone));
}

int provenance_write_state(Store *store, const char *path, const Options *options,
                           const Fingerprints *fingerprints) {
    const OptionSpec *spec;
    for (int row = 0; (spec = options_row(options, row)) != NULL; row++)
        if (option_given(options, spec->name) && !is_transient(spec->name) &&
            !option_names_input(options, spec))
            TRY(store_set_text(store, GIVEN, spec->name, option_text(options, spec->name)));
    char absolute[PATH_MAX];
    Input input;
    for (int i = 0; i < MAX_INPUTS && input_at(options, i, &input); i++) {
        absolute_path(input.spec, absolute);
        TRY(store_set_text(store, GIVEN, input.name, absolute));
        TRY(store_set_text(store, INPUTS, input.name, fingerprints->of_input[i]));
    }
    absolute_path(path, absolute);
    return store_set_text(store, "/state", "written_as", absolute);
}

/* The path that leads from the result now as `input` did from the result then. */
static void moved_path(const char *input, const char *then, const char *now, char moved[PATH_MAX]) {
    size_t shared = 0;
    for (size_t i = 0; input[i] == then[i] && input[i] != '\0'; i++)
        if (input[i] == '/')
            shared = i + 1;
    absolute_path(now, moved);
    for (const char *rest = then + shared; rest != NULL; rest = strchr(rest + 1, '/')) {
        char *slash = strrchr(moved, '/');
        if (slash != NULL)
            *slash = '\0';
        if (*rest == '\0')
            break;
    }
    snprintf(moved + strlen(moved), PATH_MAX - strlen(moved), "/%s", input + shared);
}

static int find_input(Store *store, const char *path, const char *recorded, const char *fingerprint,
                      char found[PATH_MAX]) {
    char then[PATH_MAX] = "", here[FINGERPRINT_BYTES], there[FINGERPRINT_BYTES];
    snprintf(found, PATH_MAX, "%s", recorded);
    TRY(input_fingerprint(store_comm(store), found, here));
    if (fingerprint_matches(fingerprint, here))
        return 0;
    store_get_text(store, "/state", "written_as", then, sizeof then);
    moved_path(recorded, then, path, found);
    TRY(input_fingerprint(store_comm(store), found, there));
    if (fingerprint_matches(fingerprint, there))
        return 0;
    if (*here == '\0' && *there == '\0')
        return BAD_INPUT("%s: cannot be resumed: its input %s is missing", path, recorded);
    return BAD_INPUT("%s: cannot be resumed: its input %s has changed; --init starts a new solve "
                     "from a result",
                     path, *here != '\0' ? recorded : found);
}

int provenance_read(Store *store, const char *path, Options *options, Fingerprints *fingerprints) {
    static char text[VALUE_BYTES];
    if (!store_get_text(store, GIVEN, OPERAND_NAME, text, sizeof text))
        return BAD_INPUT("%s: does not name its input, so it cannot be resumed", path);
    TRY(options_set_operand(options, text));
    const OptionSpec *spec;
    for (int row = 0; (spec = options_row(options, row)) != NULL; row++)
        if (store_get_text(store, GIVEN, spec->name, text, sizeof text) &&
            options_set(options, spec->name, text) != 0)
            return BAD_INPUT("%s: %s", path, pdmcc_error_message());
    Input input;
    for (int i = 0; i < MAX_INPUTS && input_at(options, i, &input); i++) {
        char *fingerprint = fingerprints->of_input[i], found[PATH_MAX];
        if (!store_get_text(store, INPUTS, input.name, fingerprint, FINGERPRINT_BYTES))
            return BAD_INPUT("%s: has no fingerprint of %s", path, input.spec);
        TRY(find_input(store, path, input.spec, fingerprint, found));
        TRY(i == 0 ? options_set_operand(options, found) : options_set(options, input.name, found));
    }
    return 0;
}

/* Which stored axis is which: the view of an array that its readers see. */
#include "io/array/format.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* The stored axis that the file's users list in place `place`. */
static int listed_axis(const Stored *stored, int place) {
    return stored->column_major ? stored->rank - 1 - place : place;
}

static bool is_picked(const Array *array, int s) {
    return array->picked.is_set && array->picked.axis == s;
}

void stored_name_space(Stored *stored) {
    int axis = PLACEMENT_AXES;
    for (int is_long = 1; is_long >= 0; is_long--)
        for (int d = 1; d <= PLACEMENT_AXES; d++) {
            const int s = stored->rank - d;
            if ((s >= 0 && stored->shape[s] != 1) != is_long)
                continue;
            stored->placement.file_dimension[--axis] = d;
            if (s >= 0)
                stored->letters[s] = PLACEMENT_LETTERS[axis];
        }
}

static double spacing_of(const Stored *stored, int s) {
    const int axis = placement_axis(stored->letters[s]);
    if (isfinite(stored->spacing[s]) && stored->spacing[s] > 0)
        return stored->spacing[s];
    return axis >= 0 ? stored->placement.spacing[axis] : 0;
}

static void show_axis(Array *array, int source, char letter) {
    ArrayInfo *info = &array->info;
    const int a = info->rank++;
    array->source[a] = source;
    info->shape[a] = source >= 0 ? array->stored.shape[source] : 1;
    info->spacing[a] = source >= 0 ? spacing_of(&array->stored, source) : 0;
    info->axes[a] = letter;
    info->axes[a + 1] = '\0';
}

/* Each axis keeps its direction under a new letter, and those of length 1 take what is left. */
static void show_placement(Array *array) {
    const Stored *stored = &array->stored;
    ArrayInfo *info = &array->info;
    Placement own = stored->placement;
    for (int s = 0; s < stored->rank; s++)
        if (placement_axis(stored->letters[s]) >= 0)
            own.spacing[placement_axis(stored->letters[s])] = spacing_of(stored, s);
    int from[PLACEMENT_AXES] = {-1, -1, -1};
    bool taken[PLACEMENT_AXES] = {false};
    for (int a = 0; info->axes[a] != '\0'; a++) {
        const int now = placement_axis(info->axes[a]), s = array->source[a];
        const int before = s >= 0 ? placement_axis(stored->letters[s]) : -1;
        if (now >= 0 && before >= 0 && from[now] < 0 && !taken[before])
            taken[from[now] = before] = true;
    }
    info->placement = placement_permuted(&own, from);
    for (int a = 0; info->axes[a] != '\0'; a++)
        if (placement_axis(info->axes[a]) >= 0 && array->source[a] >= 0)
            info->placement.spacing[placement_axis(info->axes[a])] = info->spacing[a];
}

int array_present(Array *array) {
    const Stored *stored = &array->stored;
    ArrayInfo *info = &array->info;
    int64_t bytes;
    TRY(stored_bytes(array, &bytes));
    if (!placement_is_sound(&stored->placement))
        return BAD_INPUT("%s: its position is not finite, or its axes lie in one plane",
                         array->name);
    array->resampling.is_active = false;
    memcpy(info->units, stored->units, sizeof info->units);
    info->scale = stored->scale != 0 ? stored->scale : 1;
    info->offset = stored->scale != 0 ? stored->offset : 0;
    info->rank = 0;
    info->is_complex = stored->element.is_complex;
    element_name(stored->element, info->element, sizeof info->element);
    for (int place = 0; place < stored->rank; place++) {
        const int s = listed_axis(stored, place);
        if (stored->shape[s] == 1 || is_picked(array, s))
            continue;
        if (info->rank == ARRAY_MAX_AXES)
            return BAD_INPUT("%s: has more than %d axes", array->name, ARRAY_MAX_AXES);
        show_axis(array, s, stored->letters[s]);
    }
    if (info->rank == 0 || (int)strlen(info->axes) != info->rank)
        info->axes[0] = '\0';
    show_placement(array);
    return 0;
}

/* `given` names the long axes, or a run of the file's axes that holds all the long ones. */
static int letters_from_user(const Array *array, const char *given, char *letters) {
    const Stored *stored = &array->stored;
    const int length = (int)strlen(given), rank = array->info.rank;
    if (length == rank) {
        for (int a = 0; a < rank; a++)
            letters[a] = (char)tolower((unsigned char)given[a]);
        return 0;
    }
    int64_t listed[STORED_MAX_AXES];
    int count = 0;
    for (int place = 0; place < stored->rank; place++)
        if (!is_picked(array, listed_axis(stored, place)))
            listed[count++] = stored->shape[listed_axis(stored, place)];
    for (int first = count - length; first >= 0; first--) {
        int named = 0;
        for (int i = 0; i < length; i++)
            if (listed[first + i] > 1)
                letters[named++] = (char)tolower((unsigned char)given[i]);
        if (named == rank)
            return 0;
    }
    char shape[ARRAY_SHAPE_TEXT];
    return BAD_INPUT("%s: --axes %s names %d axes, but the array is %s", array->name, given, length,
                     array_shape_text(&array->info, shape));
}

static int letters_by_default(const Array *array, const char *defaults, char *letters) {
    for (const char *word = defaults; *word != '\0';) {
        const size_t length = strcspn(word, "|");
        if ((int)length == array->info.rank) {
            memcpy(letters, word, length);
            return 0;
        }
        word += length + (word[length] == '|');
    }
    char shape[ARRAY_SHAPE_TEXT];
    return BAD_INPUT(
        "%s: has shape %s, but its axes should be %s; 'pdmcc export --slice' extracts a part",
        array->name, array_shape_text(&array->info, shape), defaults);
}

static const char *meaning_of(char letter) {
    static const char *const meanings[] = {"ccoils or channels",
                                           "msets of maps",
                                           "sseparate slices",
                                           "tframes",
                                           "vviews",
                                           "bbins",
                                           "zplanes"};
    for (size_t i = 0; i < sizeof meanings / sizeof *meanings; i++)
        if (meanings[i][0] == letter)
            return meanings[i] + 1;
    return "entries";
}

static int check_given(const char *given, const char *order) {
    for (const char *c = given; *c != '\0'; c++) {
        const int letter = tolower((unsigned char)*c);
        if (strchr(order, letter) == NULL || strchr(c + 1, letter) ||
            strchr(c + 1, toupper(letter)))
            return BAD_INPUT("--axes %s: use each of the letters %s at most once", given, order);
    }
    return 0;
}

static int check_letters(const Array *array, const char *letters, const char *order) {
    for (int a = 0; letters[a] != '\0'; a++)
        if (strchr(order, letters[a]) == NULL || strchr(letters + a + 1, letters[a]) != NULL)
            return BAD_INPUT(
                "%s: has axes %s, and its %" PRId64 " %s (%c) have no place among %s; "
                "extract one with 'pdmcc export --slice %c=0', or rename the axes with --axes",
                array->name, letters, array->info.shape[a], meaning_of(letters[a]), letters[a],
                order, letters[a]);
    return 0;
}

/* Image formats call any axes zyx, even those of a sinogram. */
static bool file_names_axes(const ArrayInfo *info, const char *order) {
    const bool spatial_only = info->axes[strspn(info->axes, "zyx")] == '\0';
    return info->axes[0] != '\0' && (!spatial_only || strchr(order, 'x') != NULL);
}

int array_arrange(Array *array, const char *given, const char *defaults, const char *order) {
    TRY(array_present(array));
    char letters[ARRAY_MAX_AXES + 1] = {0};
    if (given != NULL) {
        TRY(check_given(given, order));
        TRY(letters_from_user(array, given, letters));
    } else if (file_names_axes(&array->info, order)) {
        memcpy(letters, array->info.axes, sizeof letters);
    } else {
        TRY(letters_by_default(array, defaults, letters));
    }
    TRY(check_letters(array, letters, order));
    int source[ARRAY_MAX_AXES];
    memcpy(source, array->source, sizeof source);
    array->info.rank = 0;
    for (; *order != '\0'; order++) {
        const char *found = strchr(letters, *order);
        show_axis(array, found != NULL ? source[found - letters] : -1, *order);
    }
    show_placement(array);
    return 0;
}

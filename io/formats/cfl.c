/* BART's pair of files: NAME.hdr lists the sizes, fastest first, and NAME.cfl holds complex64. */
#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/array/text.h"
#include "io/array/whole_file.h"
#include "io/render/picture.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The letter of each of BART's dimensions: t stands for echoes, time, averages and the rest. */
static const char LETTERS[] = "xyzcmtttttttts";
enum { SPATIAL_DIMENSIONS = 3, TIME_DIMENSION = 10, WRITTEN_DIMENSIONS = 16 };

static bool recognise(const Head *head) {
    return path_has_extension(head->path, ".hdr") || path_has_extension(head->path, ".cfl");
}

static int find_pair(Array *array) {
    const size_t stem = strlen(array->path) - strlen(".hdr");
    const bool header_given = path_has_extension(array->path, ".hdr");
    memcpy(array->data_path, array->path, sizeof array->path);
    char *other = header_given ? array->data_path : array->path;
    memcpy(other + stem, header_given ? ".cfl" : ".hdr", sizeof ".hdr");
    if (!path_find_any_case(other))
        return BAD_INPUT("%s: its BART %s file %s is missing", array->name,
                         header_given ? "data" : "header", other);
    return 0;
}

/* The line after "# Dimensions", or failing that the first that is not a comment. */
static int find_sizes(const Array *array, char *text, const char **sizes) {
    bool announced = false, is_settled = false;
    *sizes = "";
    for (char *line = text_next_line(&text); line != NULL; line = text_next_line(&text)) {
        if (*line == '#') {
            const char *section = text_trim(line + 1);
            if (strcasecmp(section, "Data") == 0)
                return BAD_INPUT(
                    "%s: its section \"# Data\" puts the values in another file, which "
                    "is not read; `bart copy` makes a plain pair",
                    array->path);
            announced |= strcasecmp(section, "Dimensions") == 0;
        } else if (*line != '\0' && !is_settled && (announced || **sizes == '\0')) {
            *sizes = line;
            is_settled = announced;
        }
    }
    return 0;
}

static int parse_sizes(Array *array, const char *line) {
    int64_t sizes[STORED_MAX_AXES];
    int rank = 0;
    while (isdigit((unsigned char)*line) && rank < STORED_MAX_AXES) {
        char *end;
        sizes[rank++] = strtoll(line, &end, 10);
        line = end + strspn(end, " \t");
    }
    if (rank == 0 || (*line != '\0' && *line != '#'))
        return BAD_INPUT("%s: is not a BART header: \"# Dimensions\" must be followed by a line of "
                         "1 to %d sizes",
                         array->path, STORED_MAX_AXES);
    array->stored.rank = rank;
    for (int d = 0; d < rank; d++)
        array->stored.shape[rank - 1 - d] = sizes[d];
    return 0;
}

/* A file with fewer than two long spatial dimensions does not follow BART's convention, so it says
 * nothing about its axes. */
static void name_axes(Stored *stored) {
    int spatial = 0;
    for (int d = 0; d < PetscMin(stored->rank, SPATIAL_DIMENSIONS); d++)
        spatial += stored->shape[stored->rank - 1 - d] > 1;
    if (spatial < 2)
        return;
    stored_name_space(stored);
    for (int d = SPATIAL_DIMENSIONS; d < stored->rank; d++)
        stored->letters[stored->rank - 1 - d] =
            LETTERS[d < (int)strlen(LETTERS) ? d : TIME_DIMENSION];
}

static int open_cfl(Array *array, const char *role) {
    (void)role;
    TRY(find_pair(array));
    char *text;
    const char *sizes;
    int status = text_load(array->path, &text);
    if (status == 0)
        status = find_sizes(array, text, &sizes);
    if (status == 0)
        status = parse_sizes(array, sizes);
    free(text);
    TRY(status);
    name_axes(&array->stored);
    array->stored.element = (Element){ELEMENT_FLOAT, 4, true, false};
    int64_t surplus;
    TRY(raw_open(array, (RawLayout){0}, &surplus));
    if (surplus != 0)
        return BAD_INPUT("%s: holds %" PRId64 " bytes more than the sizes in %s account for",
                         array->data_path, surplus, array->path);
    return 0;
}

const ArrayFormat cfl_format = {.name = "BART",
                                .has_data_file = true,
                                .recognise = recognise,
                                .open = open_cfl,
                                .read = raw_read,
                                .close = raw_close};

/* The dimension that BART keeps an axis in, or -1 if nothing says. */
static int dimension_of(const ArrayInfo *info, int a) {
    const int from_last = info->rank - 1 - a;
    if (from_last >= 2 && info->axes[0] != '\0' && strchr("cmts", info->axes[a]) != NULL)
        return info->axes[a] == 't' ? TIME_DIMENSION
                                    : (int)(strchr(LETTERS, info->axes[a]) - LETTERS);
    return from_last < SPATIAL_DIMENSIONS
               ? image_file_dimension(info, PLACEMENT_AXES - 1 - from_last)
               : -1;
}

/* An axis goes to its own dimension, or to the next one if the order of the values forbids that. */
static int write_sizes(FILE *stream, void *context) {
    const ArrayInfo *info = context;
    int written = 0;
    fputs("# Dimensions\n", stream);
    for (int a = info->rank - 1; a >= 0; a--) {
        for (; written < PetscMin(dimension_of(info, a), WRITTEN_DIMENSIONS - 1 - a); written++)
            fputs("1 ", stream);
        fprintf(stream, "%" PRId64 " ", info->shape[a]);
        written++;
    }
    for (; written < WRITTEN_DIMENSIONS; written++)
        fputs("1 ", stream);
    fputc('\n', stream);
    return 0;
}

static int write_values(FILE *stream, void *context) {
    Picture *picture = context;
    const ArrayInfo *info = &picture->info;
    const int64_t width = image_width(info);
    float *pairs;
    ALLOCATE(pairs, 2 * width);
    int status = 0;
    for (int64_t rows = image_planes(info) * image_height(info); rows > 0 && status == 0; rows--) {
        status = picture_next_floats(picture, pairs);
        for (int64_t i = width - 1; i >= 0 && !info->is_complex; i--) {
            pairs[2 * i] = pairs[i];
            pairs[2 * i + 1] = 0;
        }
        if (status == 0 && fwrite(pairs, 2 * width * sizeof *pairs, 1, stream) != 1)
            status = WRITE_FAILED;
    }
    free(pairs);
    return status;
}

int cfl_write(const char *path, const char *header_path, Picture *picture) {
    TRY(whole_file_write(path, write_values, picture));
    return whole_file_write(header_path, write_sizes, &picture->info);
}

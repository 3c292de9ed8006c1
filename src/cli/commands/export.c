/* pdmcc export: a result, or any input, as a file for another program. The first rank streams it.
 */
#include "base/log.h"
#include "cli/command.h"
#include "cli/commands/export_view.h"
#include "cli/commands/info_statistics.h"
#include "cli/run/output.h"
#include "io/array/path.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MESH_PIXELS = 256, MESH_PIXELS_LIMIT = 1 << 16 };

typedef enum { TO_PNG, TO_TIFF, TO_NIFTI, TO_NPY, TO_CFL } Target;

typedef struct {
    const Options *options;
    const char *path;
    Target target;
    char header_path[PATH_MAX]; /* of a .cfl */
    View view;
} Export;

static int find_target(Export *export) {
    static const struct {
        const char *extension;
        Target target;
    } targets[] = {{".png", TO_PNG},      {".tif", TO_TIFF}, {".tiff", TO_TIFF}, {".nii", TO_NIFTI},
                   {".nii.gz", TO_NIFTI}, {".npy", TO_NPY},  {".cfl", TO_CFL}};
    for (size_t i = 0; i < sizeof targets / sizeof *targets; i++)
        if (path_has_extension(export->path, targets[i].extension)) {
            export->target = targets[i].target;
            return 0;
        }
    return BAD_INPUT("%s: the name must end in .png, .tif, .nii, .nii.gz, .npy or .cfl",
                     export->path);
}

static int check_header_path(Export *export) {
    const int stem = (int)(strlen(export->path) - strlen(".cfl"));
    snprintf(export->header_path, PATH_MAX, "%.*s.hdr", stem, export->path);
    return output_check(MPI_COMM_SELF, export->options, export->header_path,
                        option_given(export->options, "force"));
}

/* A field on a mesh is a picture; --size is then its side. */
static int rasterise(Export *export) {
    const bool labels = option_given(export->options, "labels");
    const bool sized = option_given(export->options, "size");
    const int64_t size = sized ? option_integer(export->options, "size") : MESH_PIXELS;
    if (!view_is_on_mesh(&export->view))
        return labels
                   ? BAD_INPUT("--labels: %s is not a result on a mesh", export->view.source.name)
                   : 0;
    if (size > MESH_PIXELS_LIMIT)
        return BAD_INPUT("--size: a picture of a mesh has at most %d pixels a side",
                         MESH_PIXELS_LIMIT);
    return view_rasterise(&export->view, size, labels);
}

/* One of "12" or "y=12", which a comma or the end follows. */
static int take_slice(View *view, const char **text) {
    const ArrayInfo *info = &view->source;
    const char *at = *text;
    char shape[ARRAY_SHAPE_TEXT];
    if (info->rank < 3)
        return BAD_INPUT("--slice: %s leaves one plane of %s, so there is nothing to slice",
                         info->name, array_shape_text(info, shape));
    int axis = 0;
    if (at[0] != '\0' && at[1] == '=') {
        while (axis < info->rank && view_letter(view, axis) != tolower((unsigned char)*at))
            axis++;
        if (axis == info->rank)
            return BAD_INPUT("--slice: %s has no axis %c", info->name, *at);
        at += 2;
    }
    char *end;
    const int64_t index = strtoll(at, &end, 10);
    if (end == at || (*end != '\0' && *end != ','))
        return BAD_INPUT("--slice: '%s' is not an index such as 12 or y=12", *text);
    if (index < 0 || index >= info->shape[axis])
        return BAD_INPUT("--slice: %" PRId64
                         " is outside axis %c of %s, which runs from 0 to %" PRId64,
                         index, view_letter(view, axis), info->name, info->shape[axis] - 1);
    view_slice(view, axis, index);
    *text = *end == ',' ? end + 1 : NULL;
    return 0;
}

static int take_slices(Export *export) {
    View *view = &export->view;
    for (const char *text = option_text(export->options, "slice"); text != NULL;)
        TRY(take_slice(view, &text));
    while (export->target == TO_PNG && view->source.rank > 2) {
        const int64_t middle = view->source.shape[0] / 2;
        log_note(MPI_COMM_SELF, "showing the middle slice, %c=%" PRId64 "; --slice picks another",
                 view_letter(view, 0), middle);
        view_slice(view, 0, middle);
    }
    return 0;
}

static int parse_window(const char *text, View *view) {
    char *middle, *end = NULL;
    view->low = strtod(text, &middle);
    if (middle != text && (*middle == ',' || *middle == ':'))
        view->high = strtod(middle + 1, &end);
    if (end == NULL || end == middle + 1 || *end != '\0' || !isfinite(view->high - view->low) ||
        !(view->low < view->high))
        return BAD_INPUT("--window: '%s' is not LOW,HIGH with LOW below HIGH", text);
    if (view->picture.info.is_complex || view->picture.is_labels)
        return BAD_INPUT("--window: %s", view->picture.is_labels
                                             ? "labels have none"
                                             : "complex values have none; add --part magnitude");
    return 0;
}

static int choose_grey_levels(View *view) {
    Picture *picture = &view->picture;
    Statistics found = {.least = view->low, .most = view->high};
    if (picture->is_labels)
        found = (Statistics){.least = 0, .most = 2};
    else if (isinf(view->low) && view->part == PART_PHASE)
        found = (Statistics){.least = -M_PI, .most = M_PI};
    else if (isinf(view->low))
        TRY(picture_statistics(picture, &found));
    picture->black = found.least;
    picture->white = found.most;
    return 0;
}

/* Picture formats want coils, channels and frames before the planes. */
static int order_axes(Export *export) {
    View *view = &export->view;
    const char *slice = option_text(export->options, "slice");
    if (option_given(export->options, "axes"))
        return view_name_axes(view, option_text(export->options, "axes"));
    char axes[ARRAY_MAX_AXES + 1];
    memcpy(axes, view->source.axes, sizeof axes);
    if (export->target == TO_NPY || (slice != NULL && isdigit((unsigned char)*slice)) ||
        strpbrk(axes, "vb") != NULL || strpbrk(axes + strcspn(axes, "zyx"), "ct") == NULL)
        return 0;
    TRY(view_name_axes(view, axes));
    log_note(MPI_COMM_SELF, "its axes %s are put in the order %s", axes, view->source.axes);
    return 0;
}

static int build_view(Export *export) {
    const Options *options = export->options;
    View *view = &export->view;
    TRY(order_axes(export));
    TRY(rasterise(export));
    TRY(take_slices(export));
    if (option_given(options, "part"))
        view_take_part(view, (Part)option_choice(options, "part"));
    else if (view->source.is_complex && export->target != TO_NPY && export->target != TO_CFL)
        view_take_part(view, PART_MAGNITUDE);
    if (option_given(options, "size"))
        view_shrink(view, option_integer(options, "size"));
    view_settle_placement(view, option_given(options, "slice") || option_given(options, "axes"));
    if (option_given(options, "window"))
        TRY(parse_window(option_text(options, "window"), view));
    return export->target == TO_PNG ? choose_grey_levels(view) : 0;
}

/* Older results do not store their position, which is that of their input if it was NIfTI. */
static void recover_position(View *view) {
    char input[PATH_MAX];
    Array *original = NULL;
    if (view->source.placement.frame == 0 &&
        array_text(view->array, "input", input, sizeof input) &&
        strcmp(view->source.member, "/image") == 0 && !view->source.placement.is_oriented &&
        array_open_alone(MPI_COMM_SELF, input, NULL, true, &original) == 0) {
        const ArrayInfo *info = array_info(original);
        if (info->placement.frame != 0 && info->rank == view->source.rank &&
            memcmp(info->shape, view->source.shape, info->rank * sizeof *info->shape) == 0)
            view->source.placement = view->picture.info.placement = info->placement;
    }
    array_close(original);
}

static void note_losses(const Export *export) {
    const ArrayInfo *info = &export->view.picture.info;
    const Placement *placement = &info->placement;
    const bool has_size = placement->spacing[PLACEMENT_AXES - 1] > 0 && export->target != TO_PNG;
    const bool has_position = placement->is_oriented || placement->has_origin[0];
    if (export->target != TO_TIFF && export->target != TO_NIFTI &&
        (has_size || has_position || info->units[0] != '\0'))
        log_note(MPI_COMM_SELF, "it has no room for the image's %s; .nii and .tif do",
                 has_size && has_position ? "voxel size and position"
                 : has_size               ? "voxel size"
                 : has_position           ? "position"
                                          : "units");
}

static int write_picture(Export *export) {
    Picture *picture = &export->view.picture;
    switch (export->target) {
    case TO_PNG:
        return png_write(export->path, picture);
    case TO_TIFF:
        return tiff_write(export->path, picture);
    case TO_NIFTI:
        return nifti_write(export->path, picture);
    case TO_NPY:
        return npy_write(export->path, picture);
    default:
        return cfl_write(export->path, export->header_path, picture);
    }
}

static int export_alone(Export *export) {
    TRY(find_target(export));
    if (export->target == TO_CFL)
        TRY(check_header_path(export));
    TRY(view_open(options_operand(export->options), NULL, &export->view));
    recover_position(&export->view);
    TRY(build_view(export));
    TRY(write_picture(export));
    const Picture *picture = &export->view.picture;
    char shape[ARRAY_SHAPE_TEXT], window[80] = "";
    if (export->target == TO_PNG)
        snprintf(window, sizeof window, ", black %.6g, white %.6g", picture->black, picture->white);
    log_note(MPI_COMM_SELF, "wrote %s: %s%s", export->path, array_shape_text(&picture->info, shape),
             window);
    note_losses(export);
    return 0;
}

static int run_export(MPI_Comm comm, const Options *options) {
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    Export export = {.options = options, .path = option_text(options, "output")};
    const int status = rank == 0 ? export_alone(&export) : 0;
    view_close(&export.view);
    return agree(comm, status);
}

static const OptionSpec export_options[] = {
    {"output", TAKES_TEXT, "FILE", NULL,
     "the file to write: .png, .tif, .nii, .nii.gz, .npy or .cfl"},
    {"slice", TAKES_TEXT, "[AXIS=]N", NULL,
     "one plane of a volume, counted from 0, as 12 or y=40; a PNG shows the middle one"},
    {"part", TAKES_CHOICE, PART_WORDS, NULL,
     "of complex values; .npy and .cfl keep both parts, and the rest take the magnitude"},
    {"window", TAKES_TEXT, "LOW,HIGH", NULL,
     "clip the values; these are a PNG's black and white, by default the least and the greatest"},
    {"size", TAKES_COUNT, "N", NULL,
     "shrink to N pixels on the longest side; for a mesh, the side of the picture (256)"},
    {"labels", TAKES_NOTHING, NULL, NULL,
     "segment an EIT result: 0 background, 1 resistive, 2 conductive"},
    {"axes", TAKES_TEXT, "LETTERS", NULL, "name the axes, which are then put in order czyx or zvb"},
    {"force", TAKES_NOTHING, NULL, NULL, "replace an existing output"},
    {"quiet", TAKES_NOTHING, NULL, NULL, "print nothing but warnings and errors"},
    {0}};

const Command export_command = {
    .name = "export",
    .operand = "FILE",
    .summary = "write a result, or any input, as PNG, TIFF, NIfTI, .npy or .cfl",
    .examples = "pdmcc export out.h5 -o out.png\n"
                "pdmcc export out.h5 -o phase.png --part phase --slice y=40\n"
                "pdmcc export huge.h5 -o preview.png --size 1024 --window 0,1.5\n"
                "pdmcc export out.h5 -o out.nii.gz\n",
    .options = export_options,
    .run = run_export};

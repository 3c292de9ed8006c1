/* pdmcc export: a result, or any input, as a file for another program. The first rank streams it.
 */
#include "base/log.h"
#include "cli/command.h"
#include "cli/commands/export_panels.h"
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

enum { MESH_PIXELS_LIMIT = 1 << 16 };

typedef enum { TO_PNG, TO_TIFF, TO_NIFTI, TO_NPY, TO_CFL, TO_INTERFILE } Target;

typedef struct {
    const Options *options;
    const char *path;
    Target target;
    char second_path[PATH_MAX]; /* the header of a .cfl, or the data of a .hv */
    View views[PANELS];         /* only the first, unless --orthogonal */
    Panels panels;
    Picture *picture; /* that is written */
} Export;

static int find_target(Export *export) {
    static const struct {
        const char *extension;
        Target target;
    } targets[] = {{".png", TO_PNG},   {".tif", TO_TIFF},     {".tiff", TO_TIFF},
                   {".nii", TO_NIFTI}, {".nii.gz", TO_NIFTI}, {".npy", TO_NPY},
                   {".cfl", TO_CFL},   {".hv", TO_INTERFILE}};
    for (size_t i = 0; i < sizeof targets / sizeof *targets; i++)
        if (path_has_extension(export->path, targets[i].extension)) {
            export->target = targets[i].target;
            return 0;
        }
    return BAD_INPUT("%s: the name must end in .png, .tif, .nii, .nii.gz, .npy, .cfl or .hv",
                     export->path);
}

static int check_second_path(Export *export) {
    const int stem = (int)(strrchr(export->path, '.') - export->path);
    snprintf(export->second_path, PATH_MAX, "%.*s.%s", stem, export->path,
             export->target == TO_CFL ? "hdr" : "v");
    return output_check(MPI_COMM_SELF, export->options, export->second_path,
                        option_given(export->options, "force"));
}

/* 0 if it is not given. */
static int64_t size_of(const Export *export) {
    return option_given(export->options, "size") ? option_integer(export->options, "size") : 0;
}

/* A field on a mesh is a picture or a volume; --size is then its side. */
static int rasterise(const Export *export, View *view) {
    const bool labels = option_given(export->options, "labels");
    if (!view_is_on_mesh(view))
        return labels ? BAD_INPUT("--labels: %s is not a result on a mesh", view->source.name) : 0;
    if (size_of(export) > MESH_PIXELS_LIMIT)
        return BAD_INPUT("--size: a picture of a mesh has at most %d pixels a side",
                         MESH_PIXELS_LIMIT);
    return view_rasterise(view, size_of(export), labels);
}

static int axis_named(const View *view, char letter) {
    for (int axis = 0; axis < view->source.rank; axis++)
        if (view_letter(view, axis) == letter)
            return axis;
    return -1;
}

static int take_frame(const Export *export, View *view) {
    const int64_t frame = option_integer(export->options, "frame");
    const int axis = axis_named(view, 't');
    if (!option_given(export->options, "frame") || (axis < 0 && frame == 0))
        return 0;
    if (axis < 0)
        return BAD_INPUT("--frame: %s is not a series", view->source.name);
    if (frame >= view->source.shape[axis])
        return BAD_INPUT("--frame: %s has the frames 0 to %" PRId64, view->source.name,
                         view->source.shape[axis] - 1);
    view_slice(view, axis, frame);
    return 0;
}

/* One of "12" or "y=12", which a comma or the end follows. */
static int parse_slice(const View *view, const char **text, int *axis, int64_t *index) {
    const ArrayInfo *info = &view->source;
    const char *at = *text;
    char shape[ARRAY_SHAPE_TEXT];
    if (info->rank < 3)
        return BAD_INPUT("--slice: %s leaves one plane of %s, so there is nothing to slice",
                         info->name, array_shape_text(info, shape));
    *axis = 0;
    if (at[0] != '\0' && at[1] == '=') {
        *axis = axis_named(view, (char)tolower((unsigned char)*at));
        if (*axis < 0)
            return BAD_INPUT("--slice: %s has no axis %c", info->name, *at);
        at += 2;
    }
    char *end;
    *index = strtoll(at, &end, 10);
    if (end == at || (*end != '\0' && *end != ','))
        return BAD_INPUT("--slice: '%s' is not an index such as 12 or y=12", *text);
    if (*index < 0 || *index >= info->shape[*axis])
        return BAD_INPUT("--slice: %" PRId64
                         " is outside axis %c of %s, which runs from 0 to %" PRId64,
                         *index, view_letter(view, *axis), info->name, info->shape[*axis] - 1);
    *text = *end == ',' ? end + 1 : NULL;
    return 0;
}

static void take_middles(const Export *export, View *view, int rank) {
    while (view->source.rank > rank) {
        const int64_t middle = view->source.shape[0] / 2;
        const char letter = view_letter(view, 0);
        if (view == export->views && letter == 't')
            log_note(MPI_COMM_SELF, "showing the middle frame, %" PRId64 "; --frame picks another",
                     middle);
        else if (view == export->views)
            log_note(MPI_COMM_SELF,
                     "showing the middle slice, %c=%" PRId64 "; --slice picks another", letter,
                     middle);
        view_slice(view, 0, middle);
    }
}

static int take_slices(const Export *export, View *view) {
    int axis;
    int64_t index;
    for (const char *text = option_text(export->options, "slice"); text != NULL;) {
        TRY(parse_slice(view, &text, &axis, &index));
        view_slice(view, axis, index);
    }
    if (export->target == TO_PNG)
        take_middles(export, view, 2);
    return 0;
}

/* Leaves the last three axes, in which --slice names the point that the panels share. */
static int find_crossing(const Export *export, View *view, int64_t point[PANELS]) {
    const ArrayInfo *info = &view->source;
    char shape[ARRAY_SHAPE_TEXT];
    int axis;
    int64_t index;
    if (info->rank < PANELS || strchr("tcm", view_letter(view, info->rank - PANELS)) != NULL)
        return BAD_INPUT("--orthogonal: %s is %s, which is no volume", info->name,
                         array_shape_text(info, shape));
    for (int k = 0; k < PANELS; k++)
        point[k] = info->shape[info->rank - PANELS + k] / 2;
    for (const char *text = option_text(export->options, "slice"); text != NULL;) {
        TRY(parse_slice(view, &text, &axis, &index));
        if (axis < info->rank - PANELS)
            view_slice(view, axis, index);
        else
            point[axis - (info->rank - PANELS)] = index;
    }
    take_middles(export, view, PANELS);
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

static int choose_grey_levels(const View *view, Picture *picture) {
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
static int order_axes(const Export *export, View *view) {
    const char *slice = option_text(export->options, "slice");
    if (option_given(export->options, "axes"))
        return view_name_axes(view, option_text(export->options, "axes"));
    char axes[ARRAY_MAX_AXES + 1];
    memcpy(axes, view->source.axes, sizeof axes);
    if (export->target == TO_NPY || (slice != NULL && isdigit((unsigned char)*slice)) ||
        strpbrk(axes, "vb") != NULL || strpbrk(axes + strcspn(axes, "zyx"), "ct") == NULL)
        return 0;
    TRY(view_name_axes(view, axes));
    if (view == export->views)
        log_note(MPI_COMM_SELF, "its axes %s are put in the order %s", axes, view->source.axes);
    return 0;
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

static int open_view(const Export *export, View *view) {
    TRY(view_open(options_operand(export->options), NULL, view));
    recover_position(view);
    TRY(order_axes(export, view));
    TRY(rasterise(export, view));
    return take_frame(export, view);
}

static int finish_view(const Export *export, View *view) {
    const Options *options = export->options;
    if (option_given(options, "part"))
        view_take_part(view, (Part)option_choice(options, "part"));
    else if (view->source.is_complex && export->target != TO_NPY && export->target != TO_CFL)
        view_take_part(view, PART_MAGNITUDE);
    if (size_of(export) > 0)
        view_shrink(view, size_of(export));
    view_settle_placement(view, option_given(options, "slice") || option_given(options, "axes"));
    return option_given(options, "window") ? parse_window(option_text(options, "window"), view) : 0;
}

static int build_single(Export *export) {
    View *view = export->views;
    export->picture = &view->picture;
    TRY(open_view(export, view));
    TRY(take_slices(export, view));
    return finish_view(export, view);
}

static int build_orthogonal(Export *export) {
    Picture *slices[PANELS];
    ArrayInfo volume;
    int64_t point[PANELS];
    char letters[PANELS];
    if (export->target != TO_PNG)
        return BAD_INPUT("--orthogonal draws a picture, so %s must end in .png", export->path);
    for (int k = 0; k < PANELS; k++) {
        View *view = &export->views[k];
        TRY(open_view(export, view));
        TRY(find_crossing(export, view, point));
        volume = view->source;
        letters[k] = view_letter(view, k);
        view_slice(view, k, point[k]);
        TRY(finish_view(export, view));
        slices[k] = &view->picture;
    }
    log_note(MPI_COMM_SELF, "from left to right: %c=%" PRId64 ", %c=%" PRId64 ", %c=%" PRId64,
             letters[0], point[0], letters[1], point[1], letters[2], point[2]);
    export->picture = &export->panels.picture;
    return panels_create(&volume, slices, size_of(export), &export->panels);
}

static void note_losses(const Export *export) {
    const ArrayInfo *info = &export->picture->info;
    const Placement *placement = &info->placement;
    const bool has_size = placement->spacing[PLACEMENT_AXES - 1] > 0 && export->target != TO_PNG;
    const bool has_position = placement->is_oriented || placement->has_origin[0];
    if (export->target != TO_TIFF && export->target != TO_NIFTI && export->target != TO_INTERFILE &&
        (has_size || has_position || info->units[0] != '\0'))
        log_note(MPI_COMM_SELF, "it has no room for the image's %s; .nii and .tif do",
                 has_size && has_position ? "voxel size and position"
                 : has_size               ? "voxel size"
                 : has_position           ? "position"
                                          : "units");
}

static int write_picture(Export *export) {
    Picture *picture = export->picture;
    switch (export->target) {
    case TO_PNG:
        return png_write(export->path, picture);
    case TO_TIFF:
        return tiff_write(export->path, picture);
    case TO_NIFTI:
        return nifti_write(export->path, picture);
    case TO_NPY:
        return npy_write(export->path, picture);
    case TO_INTERFILE:
        return interfile_write(export->path, export->second_path, picture);
    default:
        return cfl_write(export->path, export->second_path, picture);
    }
}

static int export_alone(Export *export) {
    TRY(find_target(export));
    if (export->target == TO_CFL || export->target == TO_INTERFILE)
        TRY(check_second_path(export));
    TRY((option_given(export->options, "orthogonal") ? build_orthogonal : build_single)(export));
    if (export->target == TO_PNG)
        TRY(choose_grey_levels(export->views, export->picture));
    TRY(write_picture(export));
    const Picture *picture = export->picture;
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
    for (int k = 0; k < PANELS; k++)
        view_close(&export.views[k]);
    panels_release(&export.panels);
    return agree(comm, status);
}

static const OptionSpec export_options[] = {
    {"output", TAKES_TEXT, "FILE", NULL,
     "the file to write: .png, .tif, .nii, .nii.gz, .npy, .cfl or .hv (Interfile)"},
    {"slice", TAKES_TEXT, "[AXIS=]N", NULL,
     "one plane of a volume, counted from 0, as 12 or y=40; a PNG shows the middle one"},
    {"orthogonal", TAKES_NOTHING, NULL, NULL,
     "a PNG of three slices of a volume, through its middle or through --slice z=Z,y=Y,x=X"},
    {"frame", TAKES_INDEX, "K", NULL, "one frame of a series, counted from 0"},
    {"part", TAKES_CHOICE, PART_WORDS, NULL,
     "of complex values; .npy and .cfl keep both parts, and the rest take the magnitude"},
    {"window", TAKES_TEXT, "LOW,HIGH", NULL,
     "clip the values; these are a PNG's black and white, by default the least and the greatest"},
    {"size", TAKES_COUNT, "N", NULL,
     "shrink to N pixels on the longest side; for a mesh, sample at N (256; in 3D, 128)"},
    {"labels", TAKES_NOTHING, NULL, NULL,
     "segment an EIT result: 0 background, 1 resistive, 2 conductive"},
    {"axes", TAKES_TEXT, "LETTERS", NULL, "name the axes, which are then put in order czyx or zvb"},
    {"force", TAKES_NOTHING, NULL, NULL, "replace an existing output"},
    {"quiet", TAKES_NOTHING, NULL, NULL, "print nothing but warnings and errors"},
    {0}};

const Command export_command = {
    .name = "export",
    .operand = "FILE",
    .summary = "write a result, or any input, as PNG, TIFF, NIfTI, Interfile, .npy or .cfl",
    .examples = "pdmcc export out.h5 -o out.png\n"
                "pdmcc export out.h5 -o phase.png --part phase --slice y=40\n"
                "pdmcc export volume.h5 -o three.png --orthogonal\n"
                "pdmcc export huge.h5 -o preview.png --size 1024 --window 0,1.5\n"
                "pdmcc export out.h5 -o out.nii.gz\n",
    .options = export_options,
    .run = run_export};

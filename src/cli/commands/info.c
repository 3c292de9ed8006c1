/* pdmcc info: what a result or an input holds. The first rank streams it. */
#include "base/log.h"
#include "cli/command.h"
#include "cli/commands/export_view.h"
#include "cli/commands/info_statistics.h"
#include "io/array/path.h"
#include "io/formats/eit_data.h"
#include "io/formats/gmsh/gmsh.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MESH_PIXELS = 512, MESH_VOXELS = 64 };

static void show(const char *label, const char *format, ...) PRINTF_LIKE(2);
static void show(const char *label, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    printf("%-20s  ", label);
    vprintf(format, arguments);
    putchar('\n');
    va_end(arguments);
}

static int show_gmsh(const char *path) {
    BaseMesh mesh = {0};
    const int status = gmsh_read(path, &mesh);
    if (status == 0) {
        show("file", "%s (Gmsh)", path);
        show("mesh", "%" PetscInt_FMT " nodes, %" PetscInt_FMT " triangles, %d electrodes",
             mesh.nodes, mesh.cells, mesh.electrodes);
    }
    base_mesh_clear(&mesh);
    return status;
}

/* What a result says of its solve, or an input of its geometry. */
static void show_statements(const Array *array) {
    static const char *const keys[] = {"modality",
                                       "command",
                                       "version",
                                       "input",
                                       "description",
                                       "method",
                                       "status",
                                       "iterations",
                                       "solve_seconds",
                                       "alpha",
                                       "objective",
                                       "residual",
                                       "certified",
                                       "misfit_over_noise",
                                       "fit_verdict",
                                       "levels_used",
                                       "corrections_tried",
                                       "corrections_accepted",
                                       "bin-size",
                                       "pixel-size",
                                       "centre",
                                       "first-angle",
                                       "arc",
                                       "ring-radius",
                                       "rings",
                                       "span",
                                       "noise-sigma"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        char text[PATH_MAX];
        double number;
        if (array_number(array, keys[i], &number))
            printf("%-20s  %.*g\n", keys[i], strcmp(keys[i], "objective") == 0 ? 10 : 8, number);
        else if (array_text(array, keys[i], text, sizeof text) && text[0] != '\0')
            show(keys[i], "%s", text);
    }
}

static void show_protocol(const EitData *data) {
    int64_t measured = 0;
    for (int64_t i = 0; i < eit_data_size(data); i++)
        measured += !isnan(data->value[i]);
    show("electrodes", "%d", data->electrodes);
    show("patterns", "%d, with %" PRId64 " readings in all", data->patterns, measured);
    if (data->skip >= 0)
        show("skip", "%d", data->skip);
    show("frames", "%" PRId64, data->frames);
    if (data->frame_rate > 0)
        show("frame rate", "%g a second", data->frame_rate);
}

/* Adds nothing for any other file. */
static void show_eit_data(const char *spec) {
    EitData data;
    log_set_quiet(true);
    if (eit_data_read(MPI_COMM_SELF, spec, &data) == 0)
        show_protocol(&data);
    log_set_quiet(false);
    eit_data_clear(&data);
}

static void show_shape(const View *view) {
    const ArrayInfo *info = &view->source;
    char shape[ARRAY_SHAPE_TEXT];
    if (info->member[0] != '\0')
        show("array", "%s", info->member);
    show("shape", "%s%s, %s", array_shape_text(info, shape), view_is_on_mesh(view) ? " nodes" : "",
         info->element);
    if (info->axes[0] != '\0')
        show("axes", "%s", info->axes);
    char sizes[ARRAY_SHAPE_TEXT] = "";
    for (int a = 0, length = 0; a < info->rank; a++)
        if (info->spacing[a] > 0)
            length += snprintf(sizes + length, sizeof sizes - length, "%s%c %.6g",
                               length > 0 ? ", " : "", view_letter(view, a), info->spacing[a]);
    if (sizes[0] != '\0')
        show("spacing (mm)", "%s", sizes);
    const Placement *placement = &info->placement;
    char code[PLACEMENT_AXES + 1];
    double origin[COORDINATES];
    if (placement->is_oriented)
        show("orientation", "%s", placement_code(placement, code));
    if (placement_get(placement, KEY_ORIGIN, origin) > 0)
        show("origin (mm, LPS)", "%.6g, %.6g, %.6g", origin[0], origin[1], origin[2]);
    if (info->units[0] != '\0')
        show("units", "%s", info->units);
    if (info->scale != 1 || info->offset != 0)
        show("scaling", "%.8g times the stored value, plus %.8g", info->scale, info->offset);
}

static void show_trajectory(const Array *kspace) {
    Array *trajectory = NULL;
    char shape[ARRAY_SHAPE_TEXT];
    if (array_info(kspace)->is_complex &&
        array_open_companion(kspace, "trajectory", &trajectory) == 0 && trajectory != NULL)
        show("trajectory", "%s", array_shape_text(array_info(trajectory), shape));
    array_close(trajectory);
}

static int show_values(View *view) {
    fflush(stdout); /* a large file takes a while */
    Statistics found;
    TRY(picture_statistics(&view->picture, &found));
    const double total = (double)(found.finite + found.non_finite);
    if (found.finite > 0)
        show(view->source.is_complex ? "magnitude" : "values",
             "%.6g to %.6g, mean %.6g, %.1f %% non-zero", found.least, found.most, found.mean,
             100 * (double)(found.finite - found.zeros) / total);
    if (found.non_finite > 0)
        show("not finite", "%" PRId64 " values", found.non_finite);
    return 0;
}

static bool same_shape(const ArrayInfo *a, const ArrayInfo *b) {
    return a->rank == b->rank && memcmp(a->shape, b->shape, a->rank * sizeof *a->shape) == 0;
}

/* Fields on meshes are compared as pictures, so the meshes may differ. */
static int show_quality(View *image, View *truth) {
    if (view_is_on_mesh(image) && view_is_on_mesh(truth)) {
        const int size =
            view_mesh_dimension(image) == 3 || image->source.rank > 1 ? MESH_VOXELS : MESH_PIXELS;
        TRY(view_rasterise(image, size, false));
        TRY(view_rasterise(truth, size, false));
    }
    char shapes[2][ARRAY_SHAPE_TEXT];
    if (!same_shape(&image->source, &truth->source))
        return BAD_INPUT("%s: the truth is %s, but the image is %s", truth->source.name,
                         array_shape_text(&truth->source, shapes[0]),
                         array_shape_text(&image->source, shapes[1]));
    const bool magnitudes = image->source.is_complex || truth->source.is_complex;
    view_take_part(image, magnitudes ? PART_MAGNITUDE : PART_ALL);
    view_take_part(truth, magnitudes ? PART_MAGNITUDE : PART_ALL);
    Quality quality;
    TRY(picture_quality(&image->picture, &truth->picture, &quality));
    show("truth", "%s%s", truth->source.name, magnitudes ? " (magnitudes are compared)" : "");
    show("PSNR", "%.2f dB", quality.psnr);
    if (!isnan(quality.ssim))
        show("SSIM", "%.4f", quality.ssim);
    show("relative error", "%.4g", quality.relative_error);
    return 0;
}

/* A result's truth is its own /truth, or that of the problem file that it names as its input. */
static bool find_truth(const View *image, char spec[2 * PATH_MAX]) {
    char input[PATH_MAX] = "";
    if (strcmp(image->source.member, "/image") != 0)
        return false;
    array_text(image->array, "input", input, sizeof input);
    Files files = array_source_files(input);
    bool found = false;
    for (int i = 0; i <= (files.count > 0) && !found; i++) {
        Array *truth = NULL;
        snprintf(spec, 2 * PATH_MAX, "%s:/truth", i == 0 ? image->source.path : files.paths[0]);
        found = array_open(MPI_COMM_SELF, spec, NULL, &truth) == 0;
        array_close(truth);
    }
    files_release(&files);
    return found;
}

static int show_array(const Options *options, View *view, View *truth) {
    const int opened = view_open(options_operand(options), NULL, view);
    const ArrayInfo *info = view->array != NULL ? array_info(view->array) : NULL;
    if (info == NULL ||
        (opened != 0 && (info->contents[0] == '\0' || option_given(options, "truth"))))
        return opened;
    if (option_given(options, "truth"))
        TRY(view_open(option_text(options, "truth"), "truth", truth));
    show("file", "%s (%s)", info->path, info->format);
    if (opened != 0)
        show("arrays", "%s", info->contents);
    show_statements(view->array);
    if (eit_data_is_likely(info))
        show_eit_data(options_operand(options));
    if (opened != 0)
        return 0;
    show_shape(view);
    show_trajectory(view->array);
    view_take_part(view, info->is_complex ? PART_MAGNITUDE : PART_ALL);
    TRY(show_values(view));
    if (truth->array != NULL)
        return show_quality(view, truth);
    char spec[2 * PATH_MAX];
    if (find_truth(view, spec) &&
        (view_open(spec, NULL, truth) != 0 || show_quality(view, truth) != 0))
        show("truth", "not compared: %s", pdmcc_error_message());
    return 0;
}

static int show_file(const Options *options) {
    if (path_has_extension(options_operand(options), ".msh"))
        return show_gmsh(options_operand(options));
    View view = {0}, truth = {0};
    const int status = show_array(options, &view, &truth);
    view_close(&truth);
    view_close(&view);
    return status;
}

static int run_info(MPI_Comm comm, const Options *options) {
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    return agree(comm, rank == 0 ? show_file(options) : 0);
}

static const OptionSpec info_options[] = {
    {"truth", TAKES_INPUT, "FILE", NULL,
     "an image to compare with, for PSNR and SSIM; by default a simulated problem's own"},
    {0}};

const Command info_command = {.name = "info",
                              .operand = "FILE",
                              .summary = "describe a result, or any input",
                              .examples = "pdmcc info out.h5\n"
                                          "pdmcc info out.h5 --truth phantom.npy\n"
                                          "pdmcc info scan.mat:kspace\n",
                              .options = info_options,
                              .run = run_info};

/* In place of the formats whose library this build lacks: their files are known, and refused. */
#include "io/formats/absent.h"

#include "io/array/format.h"
#include "io/formats/eit/stimulation.h"
#include "io/render/picture.h"

#include <string.h>

#define REFUSE(path, format, library, advice)                                                      \
    BAD_INPUT("%s: this pdmcc was built without " library ", which " format                        \
              " files need; build it with that library, or " advice,                               \
              path)

#ifdef PDMCC_WITHOUT_MATIO
#define MATIO_NAME " matio"

static bool is_matlab(const Head *head) {
    return strncmp(head->bytes, "MATLAB 5.0", 10) == 0 || path_has_extension(head->path, ".mat");
}

int stimulation_read(const char *path, EitData *data) {
    (void)data;
    return REFUSE(path, "MATLAB", "matio", "save the file with -v7.3");
}

static int open_matlab(Array *array, const char *role) {
    (void)role;
    return stimulation_read(array->path, NULL);
}

const ArrayFormat matlab_format = {
    .name = "MATLAB", .has_members = true, .recognise = is_matlab, .open = open_matlab};
#else
#define MATIO_NAME ""
#endif

#ifdef PDMCC_WITHOUT_NIFTI
#define NIFTI_NAME " nifti2"

/* The header of a pair of files has the extension of BART's. */
static bool is_nifti(const Head *head) {
    enum { MAGIC_1 = 344, MAGIC_2 = 4 };
    return path_has_extension(head->path, ".nii") || path_has_extension(head->path, ".nii.gz") ||
           strcmp(head->bytes + MAGIC_1, "ni1") == 0 || strcmp(head->bytes + MAGIC_2, "ni2") == 0;
}

int nifti_write(const char *path, Picture *picture) {
    (void)picture;
    return REFUSE(path, "NIfTI", "nifti2", "use .npy");
}

static int open_nifti(Array *array, const char *role) {
    (void)role;
    return nifti_write(array->path, NULL);
}

const ArrayFormat nifti_format = {.name = "NIfTI", .recognise = is_nifti, .open = open_nifti};
#else
#define NIFTI_NAME ""
#endif

#ifdef PDMCC_WITHOUT_TIFF
#define TIFF_NAME " libtiff"

static bool is_tiff(const Head *head) {
    const char *start = head->bytes;
    return (memcmp(start, "II", 2) == 0 && (start[2] == '*' || start[2] == '+')) ||
           (memcmp(start, "MM", 3) == 0 && (start[3] == '*' || start[3] == '+'));
}

int tiff_write(const char *path, Picture *picture) {
    (void)picture;
    return REFUSE(path, "TIFF", "libtiff", "use .npy");
}

static int open_tiff(Array *array, const char *role) {
    (void)role;
    return tiff_write(array->path, NULL);
}

const ArrayFormat tiff_format = {.name = "TIFF", .recognise = is_tiff, .open = open_tiff};
#else
#define TIFF_NAME ""
#endif

#ifdef PDMCC_WITHOUT_PNG
#define PNG_NAME " libpng"

static bool is_png(const Head *head) {
    return memcmp(head->bytes, "\x89PNG", 4) == 0;
}

int png_write(const char *path, Picture *picture) {
    (void)picture;
    return REFUSE(path, "PNG", "libpng", "use .npy");
}

static int open_png(Array *array, const char *role) {
    (void)role;
    return png_write(array->path, NULL);
}

const ArrayFormat png_format = {.name = "PNG", .recognise = is_png, .open = open_png};
#else
#define PNG_NAME ""
#endif

const char absent_libraries[] = MATIO_NAME NIFTI_NAME TIFF_NAME PNG_NAME;

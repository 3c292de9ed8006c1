/* NIfTI-1 and NIfTI-2, plain or gzipped. The NIfTI library interprets the headers; the values are
 * streamed here, because it would load them whole. Its (i, j, k) are our (x, y, z). */
#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/array/whole_file.h"
#include "io/render/picture.h"

#include <math.h>
#include <nifti2_io.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum { MAX_DIMENSIONS = 7, EXTENDER_BYTES = 4 };

typedef struct {
    int version; /* 1 or 2 */
    bool swapped, gzipped, one_file;
    union {
        nifti_1_header one;
        nifti_2_header two;
    };
} Header;

/* A field that both versions have, under one name. */
#define FIELD(header, name) ((header)->version == 1 ? (header)->one.name : (header)->two.name)

/* False unless it is NIfTI. */
static bool load_header(const char *path, Header *header) {
    *header = (Header){0};
    gzFile file = gzopen(path, "rb");
    if (file == NULL)
        return false;
    const int length = gzread(file, &header->two, sizeof header->two);
    header->gzipped = !gzdirect(file);
    gzclose(file);
    nifti_set_debug_level(0);
    if (length >= (int)sizeof header->one)
        header->version = nifti_header_version((const char *)&header->two, sizeof header->two);
    if (header->version < 1)
        return false;
    header->swapped = header->one.sizeof_hdr != (header->version == 1 ? 348 : 540);
    if (header->swapped)
        swap_nifti_header(&header->two, header->version);
    header->one_file = FIELD(header, magic[1]) == '+';
    return true;
}

static bool recognise(const Head *head) {
    Header header;
    return load_header(head->path, &header);
}

static int parse_type(Array *array, const Header *header) {
    const int type = FIELD(header, datatype);
    Element *element = &array->stored.element;
    int size;
    nifti_datatype_sizes(type, &size, &element->bytes);
    if (size == 0 || type == DT_RGB24 || type == DT_RGBA32 || type == DT_FLOAT128 ||
        type == DT_COMPLEX256)
        return BAD_INPUT("%s: holds NIfTI type %d (%s), which is not read", array->name, type,
                         nifti_datatype_string(type));
    const bool is_unsigned =
        type == DT_UINT8 || type == DT_UINT16 || type == DT_UINT32 || type == DT_UINT64;
    element->is_complex = type == DT_COMPLEX64 || type == DT_COMPLEX128;
    element->bytes = size / element_components(*element);
    element->kind = is_unsigned              ? ELEMENT_UNSIGNED
                    : nifti_is_inttype(type) ? ELEMENT_SIGNED
                                             : ELEMENT_FLOAT;
    element->swapped = header->swapped;
    return 0;
}

static double millimetres_per_unit(const Header *header) {
    const int unit = XYZT_TO_SPACE(FIELD(header, xyzt_units));
    return unit == NIFTI_UNITS_METER ? 1e3 : unit == NIFTI_UNITS_MICRON ? 1e-3 : 1;
}

/* Of a single slice in any orientation, the faster axis is x. */
static int parse_axes(Array *array, const Header *header) {
    Stored *stored = &array->stored;
    const int64_t rank = FIELD(header, dim[0]);
    if (rank < 1 || rank > MAX_DIMENSIONS)
        return BAD_INPUT("%s: the NIfTI header is damaged: it has no 1 to 7 axes", array->name);
    stored->rank = (int)rank;
    for (int d = 1, spatial = 0; d <= rank; d++) {
        const int a = stored->rank - d;
        stored->shape[a] = FIELD(header, dim[d]);
        if (stored->shape[a] != 1)
            stored->letters[a] = d <= 3 ? "xyz"[spatial++] : 't';
        if (d <= 3)
            stored->spacing[a] = fabs(FIELD(header, pixdim[d])) * millimetres_per_unit(header);
    }
    return 0;
}

static int find_image_file(Array *array, const Header *header) {
    const size_t tail = strlen(header->gzipped ? ".hdr.gz" : ".hdr"), length = strlen(array->path);
    memcpy(array->data_path, array->path, sizeof array->path);
    if (!path_has_extension(array->path, header->gzipped ? ".hdr.gz" : ".hdr"))
        return BAD_INPUT("%s: is a NIfTI header alone, so its name must end in .hdr", array->name);
    memcpy(array->data_path + length - tail, ".img", strlen(".img"));
    if (!path_find_any_case(array->data_path))
        return BAD_INPUT("%s: its data file %s is missing", array->name, array->data_path);
    return 0;
}

static int open_nifti(Array *array, const char *role) {
    (void)role;
    Header header;
    if (!load_header(array->path, &header))
        return BAD_INPUT("%s: the NIfTI header is damaged", array->name);
    TRY(parse_type(array, &header));
    TRY(parse_axes(array, &header));
    if (!header.one_file)
        TRY(find_image_file(array, &header));
    const double offset =
        header.version == 1 ? header.one.vox_offset : (double)header.two.vox_offset;
    if (!(offset >= 0 && offset < 0x1p48))
        return BAD_INPUT("%s: the NIfTI header is damaged: its data offset is %g", array->name,
                         offset);
    const int64_t least = header.one_file ? header.one.sizeof_hdr + EXTENDER_BYTES : 0;
    RawLayout layout = {.offset = PetscMax((int64_t)offset, least), .gzipped = header.gzipped};
    const double slope = FIELD(&header, scl_slope), intercept = FIELD(&header, scl_inter);
    layout.slope = isfinite(slope) ? slope : 0;
    layout.intercept = isfinite(intercept) ? intercept : 0;
    return raw_open(array, layout, NULL);
}

const ArrayFormat nifti_format = {.name = "NIfTI",
                                  .has_data_file = true,
                                  .recognise = recognise,
                                  .open = open_nifti,
                                  .read = raw_read,
                                  .close = raw_close};

/* Rows run down the page and columns to the right, as in DICOM, which is NIfTI's −y and −x. */
static void place_upright(nifti_image *image) {
    image->sto_xyz = (nifti_dmat44){
        {{-image->dx, 0, 0, 0}, {0, -image->dy, 0, 0}, {0, 0, image->dz, 0}, {0, 0, 0, 1}}};
    image->quatern_d = image->qfac = 1;
    image->qform_code = image->sform_code = NIFTI_XFORM_ALIGNED_ANAT;
}

/* The header of a source of the same size, which says where it lies in space; else NULL. */
static nifti_image *header_like(const char *path, const ArrayInfo *info) {
    Header header;
    if (path == NULL || info->rank > 3 || !load_header(path, &header))
        return NULL;
    int a = info->rank;
    for (int d = 1; d <= FIELD(&header, dim[0]) && d <= MAX_DIMENSIONS; d++)
        if (FIELD(&header, dim[d]) != 1 && (a == 0 || FIELD(&header, dim[d]) != info->shape[--a]))
            return NULL;
    if (a != 0)
        return NULL;
    return header.version == 1 ? nifti_convert_n1hdr2nim(header.one, NULL)
                               : nifti_convert_n2hdr2nim(header.two, NULL);
}

static nifti_image *new_header(const ArrayInfo *info) {
    int64_t dims[MAX_DIMENSIONS + 1] = {PetscMax(info->rank, 1), 1, 1, 1, 1, 1, 1, 1};
    double sizes[3] = {1, 1, 1};
    for (int d = 0; d < info->rank; d++) {
        dims[d + 1] = info->shape[info->rank - 1 - d];
        if (d < 3 && info->spacing[info->rank - 1 - d] > 0)
            sizes[d] = info->spacing[info->rank - 1 - d];
    }
    nifti_image *image = nifti_make_new_nim(dims, DT_FLOAT32, false);
    if (image == NULL)
        return NULL;
    image->dx = sizes[0], image->dy = sizes[1], image->dz = sizes[2];
    if (info->rank > 0 && info->spacing[info->rank - 1] > 0)
        image->xyz_units = NIFTI_UNITS_MM;
    place_upright(image);
    return image;
}

/* Version 1, which every program reads, unless an axis is too long for it. */
static int make_header(const Picture *picture, Header *header) {
    nifti_set_debug_level(0);
    nifti_image *image = header_like(picture->placed_like, &picture->info);
    if (image == NULL)
        image = new_header(&picture->info);
    if (image == NULL)
        return FAILURE("out of memory");
    *header = (Header){.version = 1};
    for (int a = 0; a < picture->info.rank; a++)
        if (picture->info.shape[a] > INT16_MAX)
            header->version = 2;
    image->datatype = DT_FLOAT32;
    image->nbyper = sizeof(float);
    image->scl_slope = image->scl_inter = image->cal_min = image->cal_max = 0;
    image->nifti_type = header->version == 1 ? NIFTI_FTYPE_NIFTI1_1 : NIFTI_FTYPE_NIFTI2_1;
    image->iname_offset =
        EXTENDER_BYTES + (header->version == 1 ? sizeof header->one : sizeof header->two);
    const int failed = header->version == 1 ? nifti_convert_nim2n1hdr(image, &header->one)
                                            : nifti_convert_nim2n2hdr(image, &header->two);
    nifti_image_free(image);
    return failed ? FAILURE("the image does not fit a NIfTI header") : 0;
}

typedef struct {
    Picture *picture;
    bool gzipped;
} Job;

static int write_rows(gzFile file, Picture *picture, float *row) {
    const ArrayInfo *info = &picture->info;
    const char no_extensions[EXTENDER_BYTES] = {0};
    Header header;
    TRY(make_header(picture, &header));
    gzwrite(file, &header.two, header.one.sizeof_hdr);
    gzwrite(file, no_extensions, sizeof no_extensions);
    for (int64_t rows = image_planes(info) * image_height(info); rows > 0; rows--) {
        TRY(picture_next_floats(picture, row));
        if (gzfwrite(row, sizeof *row, image_width(info), file) == 0)
            return WRITE_FAILED;
    }
    return 0;
}

static int write_nifti(FILE *stream, void *context) {
    const Job *job = context;
    float *row;
    ALLOCATE(row, image_width(&job->picture->info));
    gzFile file = gzdopen(dup(fileno(stream)), job->gzipped ? "wb1" : "wbT"); /* T: as it is */
    const int status = file != NULL ? write_rows(file, job->picture, row) : WRITE_FAILED;
    free(row);
    return gzclose(file) != Z_OK && status == 0 ? WRITE_FAILED : status;
}

int nifti_write(const char *path, Picture *picture) {
    if (picture->info.rank > MAX_DIMENSIONS)
        return BAD_INPUT("%s: NIfTI holds at most %d axes", path, MAX_DIMENSIONS);
    Job job = {picture, path_has_extension(path, ".gz")};
    return whole_file_write(path, write_nifti, &job);
}

/* NIfTI-1 and NIfTI-2, plain or gzipped. The NIfTI library interprets the headers; the values are
 * streamed here, because it would load them whole. */
#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/formats/nifti/header.h"

#include <math.h>
#include <string.h>
#include <zlib.h>

/* A field that both versions have, under one name. */
#define FIELD(header, name) ((header)->version == 1 ? (header)->one.name : (header)->two.name)

/* False unless it is NIfTI or Analyze. */
static bool load_header(const char *path, Header *header) {
    *header = (Header){.version = -1};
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
        return header->version == 0;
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

/* The fourth dimension is time, and the fifth holds the components of a vector. */
static int parse_axes(Array *array, const Header *header) {
    Stored *stored = &array->stored;
    const int64_t rank = FIELD(header, dim[0]);
    if (rank < 1 || rank > MAX_DIMENSIONS)
        return BAD_INPUT("%s: the NIfTI header is damaged: it has no 1 to 7 axes", array->name);
    stored->rank = (int)rank;
    for (int d = 1; d <= rank; d++) {
        stored->shape[rank - d] = FIELD(header, dim[d]);
        stored->letters[rank - d] = d == 5 ? 'c' : 't';
    }
    stored_name_space(stored);
    return 0;
}

static int parse_meaning(Array *array, const Header *header) {
    Stored *stored = &array->stored;
    const int intent = FIELD(header, intent_code), prefix = (int)strlen(UNITS_PREFIX);
    if (intent == NIFTI_INTENT_POINTSET || intent == NIFTI_INTENT_TRIANGLE || intent / 100 == 30)
        return BAD_INPUT("%s: its intent_code %d marks a surface or CIFTI data, not an image",
                         array->name, intent);
    if (intent == NIFTI_INTENT_LABEL || intent == NIFTI_INTENT_NEURONAME)
        array_warn(array,
                   "its intent_code marks the values as labels, but they are read as amounts");
    const double slope = FIELD(header, scl_slope), intercept = FIELD(header, scl_inter);
    stored->scale = isfinite(slope) ? slope : 0;
    stored->offset = isfinite(intercept) ? intercept : 0;
    if (strncmp(FIELD(header, descrip), UNITS_PREFIX, prefix) == 0)
        memcpy(stored->units, FIELD(header, descrip) + prefix, sizeof stored->units - 1);
    return 0;
}

static nifti_dmat44 sform_of(const Header *header) {
    nifti_dmat44 affine = {0};
    for (int d = 0; d < 4; d++) {
        affine.m[0][d] = FIELD(header, srow_x[d]);
        affine.m[1][d] = FIELD(header, srow_y[d]);
        affine.m[2][d] = FIELD(header, srow_z[d]);
    }
    return affine;
}

static nifti_dmat44 qform_of(const Header *header) {
    return nifti_quatern_to_dmat44(
        FIELD(header, quatern_b), FIELD(header, quatern_c), FIELD(header, quatern_d),
        FIELD(header, qoffset_x), FIELD(header, qoffset_y), FIELD(header, qoffset_z),
        fabs(FIELD(header, pixdim[1])), fabs(FIELD(header, pixdim[2])),
        fabs(FIELD(header, pixdim[3])), FIELD(header, pixdim[0]) < 0 ? -1 : 1);
}

/* False, and no change, if the code is unset or the matrix is singular. */
static bool take_affine(nifti_dmat44 affine, int code, double millimetres, Placement *placement) {
    Placement placed = *placement;
    placed.is_oriented = code > 0;
    placed.frame = PetscMin(code, INT16_MAX);
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        double step[COORDINATES];
        for (int k = 0; k < COORDINATES; k++) {
            step[k] = ras_sign(k) * millimetres * affine.m[k][placed.file_dimension[a] - 1];
            placed.origin[k] = ras_sign(k) * millimetres * affine.m[k][3];
            placed.has_origin[k] = true;
        }
        placed.is_oriented &= placement_set_step(&placed, a, step);
        if (fabs(placed.spacing[a] - placement->spacing[a]) < 1e-4 * placed.spacing[a])
            placed.spacing[a] =
                placement->spacing[a]; /* pixdim is free of the rotation's rounding */
    }
    if (!placed.is_oriented || !placement_is_sound(&placed))
        return false;
    *placement = placed;
    return true;
}

/* The sform comes before the qform, as in nibabel, FSL and SPM. */
static void parse_position(Array *array, const Header *header) {
    Placement *placement = &array->stored.placement;
    const double millimetres = millimetres_per_unit(header);
    const int s_code = FIELD(header, sform_code), q_code = FIELD(header, qform_code);
    placement->frame = FRAME_UNSTATED;
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        const int d = placement->file_dimension[a];
        const double size = fabs(FIELD(header, pixdim[d])) * millimetres;
        placement->spacing[a] = isfinite(size) ? size : 0;
    }
    Placement by_qform = *placement;
    const bool has_qform = take_affine(qform_of(header), q_code, millimetres, &by_qform);
    if (!take_affine(sform_of(header), s_code, millimetres, placement))
        *placement = by_qform;
    char codes[2][PLACEMENT_AXES + 1];
    if (!placement->is_oriented && (s_code > 0 || q_code > 0))
        array_warn(array, "its sform or qform is singular, so its position is not known");
    if (has_qform &&
        strcmp(placement_code(placement, codes[0]), placement_code(&by_qform, codes[1])) != 0)
        array_warn(array, "its sform is %s and its qform %s; the sform is used", codes[0],
                   codes[1]);
    for (int a = 0; a < PLACEMENT_AXES; a++)
        if (placement->file_dimension[a] <= array->stored.rank &&
            fabs(placement->spacing[a] - by_qform.spacing[a]) > 0.01 * placement->spacing[a])
            array_warn(array, "its sform and its pixdim differ in voxel size; the sform is used");
    if (array->stored.rank < PLACEMENT_AXES)
        memset(placement->file_dimension, 0, sizeof placement->file_dimension);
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
    if (header.version == 0)
        return BAD_INPUT(
            "%s: is Analyze 7.5, which does not say where left is; convert it to NIfTI",
            array->name);
    TRY(parse_type(array, &header));
    TRY(parse_axes(array, &header));
    TRY(parse_meaning(array, &header));
    parse_position(array, &header);
    if (!header.one_file)
        TRY(find_image_file(array, &header));
    const double offset =
        header.version == 1 ? header.one.vox_offset : (double)header.two.vox_offset;
    if (!(offset >= 0 && offset < 0x1p48))
        return BAD_INPUT("%s: the NIfTI header is damaged: its data offset is %g", array->name,
                         offset);
    const int64_t least = header.one_file ? header.one.sizeof_hdr + EXTENDER_BYTES : 0;
    const RawLayout layout = {.offset = PetscMax((int64_t)offset, least),
                              .gzipped = header.gzipped};
    return raw_open(array, layout, NULL);
}

const ArrayFormat nifti_format = {.name = "NIfTI",
                                  .has_data_file = true,
                                  .recognise = recognise,
                                  .open = open_nifti,
                                  .read = raw_read,
                                  .close = raw_close};

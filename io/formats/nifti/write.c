/* NIfTI files of float32. Version 1, which every program reads, unless an axis is too long. */
#include "io/array/path.h"
#include "io/array/whole_file.h"
#include "io/formats/nifti/header.h"
#include "io/render/picture.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

/* The sform holds the position exactly. So does the qform, unless the axes are skew. */
static void set_position(const ArrayInfo *info, nifti_image *image) {
    const Placement *placement = &info->placement;
    double sizes[PLACEMENT_AXES], skew = 0;
    image->sto_xyz.m[3][3] = 1;
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        const int d = image_file_dimension(info, a);
        double step[COORDINATES], cosine = 0;
        placement_step(placement, a, step);
        for (int k = 0; k < COORDINATES; k++) {
            image->sto_xyz.m[k][d] = ras_sign(k) * step[k];
            image->sto_xyz.m[k][3] =
                placement->has_origin[k] ? ras_sign(k) * placement->origin[k] : 0;
            cosine += placement->direction[a][k] * placement->direction[(a + 1) % 3][k];
        }
        skew = fmax(skew, fabs(cosine));
        if (placement->spacing[a] > 0)
            image->xyz_units = NIFTI_UNITS_MM;
    }
    nifti_dmat44_to_quatern(image->sto_xyz, &image->quatern_b, &image->quatern_c, &image->quatern_d,
                            &image->qoffset_x, &image->qoffset_y, &image->qoffset_z, &sizes[0],
                            &sizes[1], &sizes[2], &image->qfac);
    image->dx = sizes[0], image->dy = sizes[1], image->dz = sizes[2];
    image->sform_code = placement->frame == 0 ? NIFTI_XFORM_ALIGNED_ANAT
                                              : PetscMax(placement->frame, NIFTI_XFORM_UNKNOWN);
    image->qform_code = skew < 1e-4 ? image->sform_code : NIFTI_XFORM_UNKNOWN;
}

/* Coils, channels and frames follow the three spatial dimensions. */
static int make_header(ArrayInfo info, Header *header) {
    if (info.placement.frame == 0) /* the dimensions of a BART file mean nothing here */
        memset(info.placement.file_dimension, 0, sizeof info.placement.file_dimension);
    int64_t dims[1 + PLACEMENT_AXES + ARRAY_MAX_AXES] = {PLACEMENT_AXES, 1, 1, 1, 1, 1, 1, 1};
    const int others = info.rank - image_file_shape(&info, dims + 1);
    for (int a = others - 1; a >= 0; a--)
        dims[++dims[0]] = info.shape[a];
    if (dims[0] > MAX_DIMENSIONS)
        return BAD_INPUT("%s: has more axes than the %d of NIfTI", info.name, MAX_DIMENSIONS);
    if (others == 0 && info.placement.file_dimension[0] == 0)
        dims[0] = PetscMax(info.rank, 1);
    nifti_set_debug_level(0);
    nifti_image *image = nifti_make_new_nim(dims, DT_FLOAT32, false);
    if (image == NULL)
        return FAILURE("out of memory");
    set_position(&info, image);
    if (info.units[0] != '\0')
        snprintf(image->descrip, sizeof image->descrip, UNITS_PREFIX "%s", info.units);
    *header = (Header){.version = 1};
    for (int a = 0; a < info.rank; a++)
        if (info.shape[a] > INT16_MAX)
            header->version = 2;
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
    TRY(make_header(*info, &header));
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
    Job job = {picture, path_has_extension(path, ".gz")};
    return whole_file_write(path, write_nifti, &job);
}

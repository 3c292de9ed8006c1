/* An Interfile image of float32, with the keys that STIR reads. */
#include "io/array/element.h"
#include "io/array/path.h"
#include "io/array/whole_file.h"
#include "io/render/picture.h"

#include "base/log.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { X, Y, Z };

typedef struct {
    const ArrayInfo *info;
    const char *data_name;
    double signs[COORDINATES]; /* of the scanner's axes in the patient's */
} Header;

/* The header can say that the patient lay prone or feet first, and nothing else. */
static bool find_signs(const Placement *placement, double signs[COORDINATES]) {
    bool fits = true;
    for (int k = X; k <= Z; k++) {
        const double cosine =
            placement->is_oriented ? placement->direction[PLACEMENT_AXES - 1 - k][k] : 1;
        signs[k] = copysign(1, cosine);
        fits &= fabs(cosine) > 1 - 1e-6;
    }
    return fits && signs[X] * signs[Y] * signs[Z] > 0;
}

/* The offsets are X and Y of the first pixel, and Z of the middle slice. */
static int write_header(FILE *stream, void *context) {
    const Header *header = context;
    const ArrayInfo *info = header->info;
    const Placement *placement = &info->placement;
    const int64_t sizes[COORDINATES] = {image_width(info), image_height(info), image_planes(info)};
    fprintf(stream,
            "!INTERFILE :=\n!imaging modality := PT\nname of data file := %s\n"
            "!GENERAL DATA :=\n",
            header->data_name);
    if (header->signs[Y] < 0 || header->signs[Z] < 0)
        fprintf(stream, "patient orientation := %s\npatient rotation := %s\n",
                header->signs[Z] < 0 ? "feet_in" : "head_in",
                header->signs[Y] < 0 ? "prone" : "supine");
    fprintf(stream,
            "!GENERAL IMAGE DATA :=\n!type of data := PET\nimagedata byte order := %sENDIAN\n"
            "!PET STUDY (General) :=\n!PET data type := Image\nprocess status := Reconstructed\n"
            "!number format := float\n!number of bytes per pixel := 4\nnumber of dimensions := 3\n",
            host_is_big_endian() ? "BIG" : "LITTLE");
    for (int k = X; k <= Z; k++) {
        const double stated = placement->spacing[PLACEMENT_AXES - 1 - k];
        const double spacing = stated > 0 ? stated : 1, half = spacing * (double)(sizes[k] - 1) / 2;
        const double first =
            placement->has_origin[k] ? header->signs[k] * placement->origin[k] : -half;
        fprintf(stream,
                "matrix axis label [%d] := %c\n!matrix size [%d] := %" PRId64 "\n"
                "scaling factor (mm/pixel) [%d] := %.9g\nfirst pixel offset (mm) [%d] := %.6f\n",
                k + 1, "xyz"[k], k + 1, sizes[k], k + 1, spacing, k + 1,
                k == Z ? first + half : first);
    }
    if (info->units[0] != '\0')
        fprintf(stream, "units := %s\n", info->units);
    fputs("number of time frames := 1\n!END OF INTERFILE :=\n", stream);
    return 0;
}

static int write_floats(FILE *stream, void *context) {
    Picture *picture = context;
    const ArrayInfo *info = &picture->info;
    float *row;
    ALLOCATE(row, image_width(info));
    int status = 0;
    for (int64_t rows = image_planes(info) * image_height(info); rows > 0 && status == 0; rows--) {
        status = picture_next_floats(picture, row);
        if (status == 0 && fwrite(row, image_width(info) * sizeof *row, 1, stream) != 1)
            status = WRITE_FAILED;
    }
    free(row);
    return status;
}

int interfile_write(const char *path, const char *data_path, Picture *picture) {
    ArrayInfo info = picture->info;
    Header header = {&info, path_base_name(data_path), {0}};
    if (info.rank > PLACEMENT_AXES || strpbrk(info.axes, "vb") != NULL)
        return BAD_INPUT("%s: only an image or a volume is written as Interfile; see --slice",
                         path);
    if (!find_signs(&info.placement, header.signs)) {
        log_warning(MPI_COMM_SELF,
                    "%s: Interfile cannot state this image's orientation, so it is written as "
                    "centred and unturned; .nii keeps it",
                    path);
        memset(info.placement.has_origin, 0, sizeof info.placement.has_origin);
        header.signs[X] = header.signs[Y] = header.signs[Z] = 1;
    }
    TRY(whole_file_write(data_path, write_floats, picture));
    return whole_file_write(path, write_header, &header);
}

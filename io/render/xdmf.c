/* XDMF 3 in the spelling that the readers of version 2 accept too. */
#include "io/render/xdmf.h"

#include "base/log.h"
#include "io/array/path.h"
#include "io/array/whole_file.h"
#include "io/formats/hdf5/input.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#define OPENING "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!-- Written by pdmcc. -->\n"

typedef struct {
    hid_t file;
    char name[PATH_MAX]; /* of the result, as the XDMF file refers to it */
    FILE *stream;
    Array *image;
} Xdmf;

typedef struct {
    int rank; /* 0 if it is absent */
    hsize_t shape[H5S_MAX_RANK];
    Element element;
    haddr_t offset;
} Dataset;

static Dataset describe(const Xdmf *xdmf, const char *name) {
    Dataset found = {0};
    const hid_t dataset = H5Dopen2(xdmf->file, name, H5P_DEFAULT);
    if (dataset < 0)
        return found;
    const hid_t space = H5Dget_space(dataset), type = H5Dget_type(dataset);
    if (hdf5_element(type, &found.element, NULL))
        found.rank = H5Sget_simple_extent_dims(space, found.shape, NULL);
    found.offset = H5Dget_offset(dataset);
    hdf5_release(type);
    hdf5_release(space);
    hdf5_release(dataset);
    return found;
}

static void write_file_name(const Xdmf *xdmf) {
    fputs("./", xdmf->stream); /* readers trim spaces */
    for (const char *c = xdmf->name; *c != '\0'; c++)
        if (strchr("&<>", *c) != NULL)
            fprintf(xdmf->stream, "&#%d;", *c);
        else
            fputc(*c, xdmf->stream);
}

/* XDMF has no compound types, so complex values are addressed as plain bytes of the file. */
static void write_data(const Xdmf *xdmf, const char *name, const Dataset *dataset, bool as_volume) {
    const bool is_complex = dataset->element.is_complex;
    fprintf(xdmf->stream, "        <DataItem Dimensions=\"%s",
            as_volume && dataset->rank == 2 ? "1 " : "");
    for (int a = 0; a < dataset->rank; a++)
        fprintf(xdmf->stream, "%s%" PRIu64, a > 0 ? " " : "", (uint64_t)dataset->shape[a]);
    fprintf(xdmf->stream, "%s\" NumberType=\"%s\" Precision=\"%d\" ", is_complex ? " 2" : "",
            dataset->element.kind == ELEMENT_FLOAT ? "Float" : "Int", dataset->element.bytes);
    if (is_complex)
        fprintf(xdmf->stream, "Format=\"Binary\" Endian=\"%s\" Seek=\"%" PRIu64 "\">",
                host_is_big_endian() ? "Big" : "Little", (uint64_t)dataset->offset);
    else
        fputs("Format=\"HDF\">", xdmf->stream);
    write_file_name(xdmf);
    fprintf(xdmf->stream, "%s%s</DataItem>\n", is_complex ? "" : ":", is_complex ? "" : name);
}

static void write_field(const Xdmf *xdmf, const char *name, bool on_grid) {
    const Dataset field = describe(xdmf, name);
    if (field.rank < 1)
        return;
    fprintf(xdmf->stream, "      <Attribute Name=\"%s\" AttributeType=\"%s\" Center=\"Node\">\n",
            name + 1, field.element.is_complex ? "Vector" : "Scalar");
    write_data(xdmf, name, &field, on_grid);
    fputs("      </Attribute>\n", xdmf->stream);
}

/* A plane is a volume of depth 1, because readers disagree on where a 2D grid lies. A grid of XDMF
 * can be flipped but not turned, so a turned image lies along its own axes, from 0. */
static void write_grid(const Xdmf *xdmf, const Dataset *image) {
    const Placement *placement = &array_info(xdmf->image)->placement;
    double steps[PLACEMENT_AXES], origin[PLACEMENT_AXES], step[COORDINATES];
    bool is_turned = false;
    for (int a = 0; a < PLACEMENT_AXES; a++)
        is_turned |= placement->is_oriented && fabs(placement->direction[a][2 - a]) < 1 - 1e-9;
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        placement_step(placement, a, step);
        steps[a] = is_turned ? hypot(hypot(step[0], step[1]), step[2]) : step[2 - a];
        origin[a] = is_turned ? 0 : placement->origin[2 - a];
    }
    const hsize_t *plane = image->shape + image->rank - 2;
    fprintf(xdmf->stream,
            "      <Topology TopologyType=\"3DCoRectMesh\" Dimensions=\"%" PRIu64 " %" PRIu64
            " %" PRIu64 "\"/>\n"
            "      <Geometry GeometryType=\"ORIGIN_DXDYDZ\">\n"
            "        <DataItem Dimensions=\"3\" Format=\"XML\">%.9g %.9g %.9g</DataItem>\n"
            "        <DataItem Dimensions=\"3\" Format=\"XML\">%.9g %.9g %.9g</DataItem>\n"
            "      </Geometry>\n",
            (uint64_t)(image->rank == 3 ? image->shape[0] : 1), (uint64_t)plane[0],
            (uint64_t)plane[1], origin[0], origin[1], origin[2], steps[0], steps[1], steps[2]);
    for (int key = 0; key <= KEY_ORIGIN && is_turned; key++)
        if (placement_get(placement, key, step) > 0)
            fprintf(xdmf->stream, "      <Information Name=\"%s\" Value=\"%.9g %.9g %.9g\"/>\n",
                    placement_keys[key], step[0], step[1], step[2]);
    if (is_turned)
        log_note(MPI_COMM_SELF,
                 "XDMF shows the image along its own axes; a NIfTI export is turned into place");
}

static void write_mesh(const Xdmf *xdmf, const Dataset *points, const Dataset *cells) {
    const bool plane = points->shape[1] == 2;
    fprintf(xdmf->stream, "      <Topology TopologyType=\"%s\" NumberOfElements=\"%" PRIu64 "\">\n",
            plane ? "Triangle" : "Tetrahedron", (uint64_t)cells->shape[0]);
    write_data(xdmf, "/mesh/cells", cells, false);
    fprintf(xdmf->stream, "      </Topology>\n      <Geometry GeometryType=\"%s\">\n",
            plane ? "XY" : "XYZ");
    write_data(xdmf, "/mesh/points", points, false);
    fputs("      </Geometry>\n", xdmf->stream);
}

/* One grid a frame, whose field is a row of /image. Times are in seconds if the rate is known. */
static void write_series(const Xdmf *xdmf, const Dataset *points, const Dataset *cells,
                         const Dataset *image) {
    const uint64_t nodes = image->shape[1];
    double first = 0, rate = 1;
    array_number(xdmf->image, "first_frame", &first);
    array_number(xdmf->image, "frame_rate", &rate);
    fputs("    <Grid Name=\"series\" GridType=\"Collection\" CollectionType=\"Temporal\">\n",
          xdmf->stream);
    for (uint64_t frame = 0; frame < image->shape[0]; frame++) {
        fprintf(xdmf->stream, "    <Grid Name=\"frame\">\n      <Time Value=\"%.12g\"/>\n",
                (first + (double)frame) / rate);
        write_mesh(xdmf, points, cells);
        fprintf(xdmf->stream,
                "      <Attribute Name=\"image\" AttributeType=\"Scalar\" Center=\"Node\">\n"
                "        <DataItem ItemType=\"HyperSlab\" Dimensions=\"1 %" PRIu64 "\">\n"
                "        <DataItem Dimensions=\"3 2\" Format=\"XML\">%" PRIu64 " 0 1 1 1 %" PRIu64
                "</DataItem>\n",
                nodes, frame, nodes);
        write_data(xdmf, "/image", image, false);
        fputs("        </DataItem>\n      </Attribute>\n    </Grid>\n", xdmf->stream);
    }
    fputs("    </Grid>\n", xdmf->stream);
}

static int write_document(FILE *stream, void *context) {
    Xdmf *xdmf = context;
    xdmf->stream = stream;
    const Dataset image = describe(xdmf, "/image");
    const Dataset points = describe(xdmf, "/mesh/points"), cells = describe(xdmf, "/mesh/cells");
    const bool on_grid = points.rank != 2 && (image.rank == 2 || image.rank == 3);
    if (on_grid ? image.element.is_complex && image.offset == HADDR_UNDEF
                : points.rank != 2 || cells.rank != 2)
        return FAILURE("its /image cannot be described");
    fputs(OPENING "<Xdmf Version=\"3.0\">\n  <Domain>\n", stream);
    if (!on_grid && image.rank == 2) {
        write_series(xdmf, &points, &cells, &image);
        fputs("  </Domain>\n</Xdmf>\n", stream);
        return 0;
    }
    fputs("    <Grid Name=\"result\">\n", stream);
    if (on_grid)
        write_grid(xdmf, &image);
    else
        write_mesh(xdmf, &points, &cells);
    write_field(xdmf, "/image", on_grid);
    write_field(xdmf, "/truth", on_grid);
    fputs("    </Grid>\n  </Domain>\n</Xdmf>\n", stream);
    return 0;
}

/* Readers split a reference at a colon or a bar, and XML holds only printable UTF-8. */
static bool can_be_referred_to(const char *name) {
    for (const unsigned char *c = (const unsigned char *)name; *c != '\0';) {
        if (*c < ' ' || *c == ':' || *c == '|' || (*c == ' ' && c[1] == '\0') ||
            (*c >= 0x80 && *c < 0xc2) || *c > 0xf4)
            return false;
        for (int more = (*c >= 0xc2) + (*c >= 0xe0) + (*c >= 0xf0); c++, more > 0; more--)
            if ((*c & 0xc0) != 0x80)
                return false;
    }
    return true;
}

/* Any other name is reached through a link beside it. */
static int choose_reference(const char *result_path, char name[PATH_MAX]) {
    const char *base = path_base_name(result_path);
    snprintf(name, PATH_MAX, "%s", base);
    if (can_be_referred_to(base))
        return 0;
    char link[PATH_MAX];
    const unsigned long sum = crc32(0, (const unsigned char *)base, strlen(base));
    snprintf(link, sizeof link, "%.*s.pdmcc-%08lx.h5", (int)(base - result_path), result_path, sum);
    snprintf(name, PATH_MAX, "%s", path_base_name(link));
    return symlink(base, link) == 0 || errno == EEXIST ? 0
                                                       : FAILURE("%s: %s", link, strerror(errno));
}

static int write_beside(const char *result_path, Xdmf *xdmf) {
    char path[PATH_MAX], image[PATH_MAX + sizeof ":/image"], start[sizeof OPENING];
    const size_t tail = path_has_extension(result_path, ".h5") ? strlen(".h5") : 0;
    snprintf(path, sizeof path, "%.*s.xdmf", (int)(strlen(result_path) - tail), result_path);
    int64_t length;
    if (path_exists(path) &&
        (file_read_start(path, start, sizeof start, &length) != 0 || strcmp(start, OPENING) != 0))
        return FAILURE("%s exists, and pdmcc did not write it", path);
    TRY(choose_reference(result_path, xdmf->name));
    TRY(hdf5_open_file(result_path, &xdmf->file));
    snprintf(image, sizeof image, "%s:/image", result_path);
    TRY(array_open_alone(MPI_COMM_SELF, image, NULL, true, &xdmf->image));
    const bool is_stack = strcmp(array_info(xdmf->image)->axes, "syx") == 0;
    (void)array_arrange(xdmf->image, is_stack ? "zyx" : NULL, "x|yx|zyx", "zyx");
    return whole_file_write(path, write_document, xdmf);
}

int xdmf_write(MPI_Comm comm, const char *result_path) {
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    Xdmf xdmf = {0};
    if (rank == 0 && write_beside(result_path, &xdmf) != 0)
        log_warning(comm, "%s gets no XDMF file: %s", result_path, pdmcc_error_message());
    array_close(xdmf.image);
    hdf5_release(xdmf.file);
    return 0;
}

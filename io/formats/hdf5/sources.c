#include "io/formats/hdf5/sources.h"

#include "io/formats/hdf5/meaning.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* Virtual datasets may nest, and even refer to themselves. */
enum { MAX_DEPTH = 8, MAX_VISITS = 1 << 20, CHUNK_CACHE_BYTES = 1 << 26 };

typedef struct {
    Array *array;
    bool is_strict; /* else a missing source is passed over */
    int depth, visits;
    char target[PATH_BYTES]; /* of the last external link */
} Walk;

static void add_file(Walk *walk, const char *path) {
    const Files *known = &walk->array->sources;
    for (int i = known->count - 1; i >= 0; i--)
        if (strcmp(known->paths[i], path) == 0)
            return;
    if (!same_file(path, walk->array->path))
        (void)array_add_source(walk->array, path);
}

static herr_t on_external_link(const char *parent, const char *group, const char *child,
                               const char *object, unsigned *flags, hid_t access, void *context) {
    (void)group, (void)flags, (void)access;
    Walk *walk = context;
    if (walk->array != NULL)
        add_file(walk, parent);
    snprintf(walk->target, sizeof walk->target, "%.1000s:%.1000s", child, object);
    return 0;
}

static hid_t open_object(Walk *walk, hid_t place, const char *name) {
    const hid_t access = H5Pcreate(H5P_LINK_ACCESS);
    H5Pset_elink_cb(access, on_external_link, walk);
    const hid_t object = H5Oopen(place, name, access);
    H5Pclose(access);
    char path[PATH_BYTES];
    if (walk->array != NULL && object >= 0 && H5Fget_name(object, path, sizeof path) > 0)
        add_file(walk, path);
    return object;
}

bool hdf5_is_broken_link(hid_t file, const char *name, char cause[PATH_BYTES]) {
    Walk walk = {0};
    H5L_info_t link;
    const hid_t object = open_object(&walk, file, name);
    hdf5_release(object);
    if (object >= 0)
        return false;
    if (walk.target[0] == '\0' &&
        (H5Lget_info(file, name, &link, H5P_DEFAULT) < 0 || link.type != H5L_TYPE_SOFT ||
         H5Lget_val(file, name, walk.target, sizeof walk.target, H5P_DEFAULT) < 0))
        return false;
    const char *colon = strrchr(walk.target, ':');
    char path[PATH_BYTES];
    snprintf(path, sizeof path, "%.*s", colon != NULL ? (int)(colon - walk.target) : 0,
             walk.target);
    if (colon != NULL && H5Lget_info(file, name, &link, H5P_DEFAULT) < 0 && path_exists(path))
        return false; /* the link is sound, and the name behind it is wrong */
    snprintf(cause, PATH_BYTES, "is a link to %.2001s, which is missing", walk.target);
    return true;
}

/* In a prefix, HDF5 takes ${ORIGIN} for the folder of the file that holds the dataset. */
static bool exists_under(hid_t dataset, const char *prefix, const char *name,
                         char path[PATH_BYTES]) {
    static const char origin[] = "${ORIGIN}";
    char holder[PATH_BYTES] = "";
    if (strncmp(prefix, origin, strlen(origin)) == 0) {
        prefix += strlen(origin);
        H5Fget_name(dataset, holder, sizeof holder - 1);
        memcpy(holder + (path_base_name(holder) - holder), ".", sizeof ".");
    }
    const bool alone = name[0] == '/' || (holder[0] == '\0' && prefix[0] == '\0');
    return snprintf(path, PATH_BYTES, "%s%s%s%s", alone ? "" : holder, alone ? "" : prefix,
                    alone ? "" : "/", name) < PATH_BYTES &&
           path_exists(path);
}

/* HDF5 looks for raw files from the working folder. Those beside the file serve in their absence.
 */
static const char *storage_prefix(hid_t dataset, hid_t creation) {
    char name[PATH_BYTES] = "", path[PATH_BYTES];
    const char *given = getenv("HDF5_EXTFILE_PREFIX");
    if (given != NULL && given[0] != '\0')
        return given;
    H5Pget_external(creation, 0, sizeof name - 1, name, NULL, NULL);
    return !path_exists(name) && exists_under(dataset, "${ORIGIN}", name, path) ? "${ORIGIN}" : "";
}

static int visit_storage(Walk *walk, hid_t dataset, hid_t creation) {
    const hid_t type = H5Dget_type(dataset), space = H5Dget_space(dataset);
    double left = (double)H5Tget_size(type) * (double)H5Sget_simple_extent_npoints(space);
    hdf5_release(type);
    hdf5_release(space);
    const char *prefix =
        walk->depth == 0 || getenv("HDF5_EXTFILE_PREFIX") ? storage_prefix(dataset, creation) : "";
    for (int i = 0; i < H5Pget_external_count(creation) && left > 0; i++) {
        char name[PATH_BYTES] = "", path[PATH_BYTES], beside[PATH_BYTES];
        off_t offset = 0;
        hsize_t size = 0;
        struct stat file;
        H5Pget_external(creation, i, sizeof name - 1, name, &offset, &size);
        const double bytes = PetscMin(left, (double)size);
        left -= bytes;
        const bool found = exists_under(dataset, prefix, name, path) && stat(path, &file) == 0;
        if (found)
            add_file(walk, path);
        if (walk->is_strict && (!found || (double)file.st_size < (double)offset + bytes))
            return BAD_INPUT("%s: its values are stored in %s, which is %s", walk->array->name,
                             name, found ? "truncated" : "missing");
        if (found && exists_under(dataset, "${ORIGIN}", name, beside) && !same_file(path, beside))
            array_warn(walk->array,
                       "its values are read from %s, not from %s; HDF5_EXTFILE_PREFIX "
                       "names the folder",
                       path, beside);
    }
    return 0;
}

/* In HDF5's own order. */
static bool find_source(hid_t dataset, const char *name, char path[PATH_BYTES]) {
    char prefixes[PATH_BYTES], *rest;
    if (strcmp(name, ".") == 0)
        return H5Fget_name(dataset, path, PATH_BYTES) > 0;
    if (name[0] == '/' && exists_under(dataset, "", name, path))
        return true;
    name = name[0] == '/' ? path_base_name(name) : name;
    const char *given = getenv("HDF5_VDS_PREFIX");
    snprintf(prefixes, sizeof prefixes, "%.2000s:${ORIGIN}:.", given != NULL ? given : "");
    for (char *prefix = strtok_r(prefixes, ":", &rest); prefix; prefix = strtok_r(NULL, ":", &rest))
        if (exists_under(dataset, prefix, name, path))
            return true;
    if (H5Fget_name(dataset, path, PATH_BYTES) <= 0 || realpath(path, prefixes) == NULL)
        return false;
    prefixes[path_base_name(prefixes) - prefixes] = '\0';
    return exists_under(dataset, prefixes, name, path);
}

/* Writes a source's name with `block` for %b, and returns whether it had one. */
static bool expand(const char *pattern, int block, char name[PATH_BYTES]) {
    bool is_numbered = false;
    int length = 0;
    for (; *pattern != '\0' && length < PATH_BYTES - 16; pattern++)
        if (pattern[0] == '%' && pattern[1] != '\0' && *++pattern == 'b') {
            length += sprintf(name + length, "%d", block);
            is_numbered = true;
        } else {
            name[length++] = *pattern;
        }
    name[length] = '\0';
    return is_numbered;
}

static int visit_dataset(Walk *walk, hid_t dataset);

/* Whether the source has what a mapping of fixed size takes from it. */
static bool covers(hid_t source, hid_t creation, size_t mapping, hssize_t values) {
    const hid_t space = H5Dget_space(source), taken = H5Pget_virtual_srcspace(creation, mapping);
    hsize_t shape[H5S_MAX_RANK], low[H5S_MAX_RANK], high[H5S_MAX_RANK];
    const int rank = H5Sget_simple_extent_dims(space, shape, NULL);
    bool enough = H5Sget_simple_extent_npoints(space) >= values;
    if (H5Sget_select_type(taken) == H5S_SEL_HYPERSLABS &&
        H5Sget_select_bounds(taken, low, high) >= 0) {
        enough &= H5Sget_simple_extent_ndims(taken) == rank;
        for (int a = 0; a < rank && enough; a++)
            enough = high[a] < shape[a];
    } else {
        enough = H5Sget_simple_extent_npoints(space) == values;
    }
    hdf5_release(taken);
    hdf5_release(space);
    return enough;
}

typedef struct {
    char file[PATH_BYTES], dataset[PATH_BYTES];
    bool is_numbered;
} Source;

static hid_t open_source(Walk *walk, hid_t dataset, hid_t creation, size_t mapping, int block,
                         Source *source) {
    char pattern[PATH_BYTES] = "", path[PATH_BYTES];
    H5Pget_virtual_filename(creation, mapping, pattern, sizeof pattern - 1);
    source->is_numbered = expand(pattern, block, source->file);
    H5Pget_virtual_dsetname(creation, mapping, pattern, sizeof pattern - 1);
    source->is_numbered |= expand(pattern, block, source->dataset);
    hid_t file = H5I_INVALID_HID;
    if (!find_source(dataset, source->file, path))
        return H5I_INVALID_HID;
    add_file(walk, path);
    const hid_t object = hdf5_open_file(path, &file) == 0 ? open_object(walk, file, source->dataset)
                                                          : H5I_INVALID_HID;
    hdf5_release(file);
    return object;
}

/* A numbered series ends at its first gap, which is refused if the next number exists. */
static int visit_mapping(Walk *walk, hid_t dataset, hid_t creation, size_t mapping,
                         hssize_t values) {
    Source source = {.is_numbered = true}, next;
    int status = 0;
    for (int block = 0; source.is_numbered && status == 0; block++) {
        hid_t object = open_source(walk, dataset, creation, mapping, block, &source);
        const bool is_missing = H5Iget_type(object) != H5I_DATASET;
        if (is_missing && source.is_numbered) {
            hdf5_release(object);
            object = open_source(walk, dataset, creation, mapping, block + 1, &next);
            if (object < 0)
                return 0;
        }
        if (walk->is_strict &&
            (is_missing || (values > 0 && !covers(object, creation, mapping, values))))
            status = BAD_INPUT("%s: is a virtual dataset, and its source %s:%s is %s",
                               walk->array->name, source.file, source.dataset,
                               is_missing ? "missing or damaged" : "of another shape");
        walk->depth++;
        if (status == 0 && !is_missing)
            status = visit_dataset(walk, object);
        walk->depth--;
        hdf5_release(object);
    }
    return status;
}

static int visit_virtual(Walk *walk, hid_t dataset, hid_t creation) {
    size_t mappings = 0;
    double mapped = 0;
    H5Pget_virtual_count(creation, &mappings);
    for (size_t m = 0; m < mappings; m++) {
        const hid_t part = H5Pget_virtual_vspace(creation, m);
        const hssize_t values = H5Sget_select_npoints(part); /* negative if it is unlimited */
        hdf5_release(part);
        mapped += values >= 0 ? (double)values : INFINITY;
        TRY(visit_mapping(walk, dataset, creation, m, values));
    }
    const hid_t space = H5Dget_space(dataset);
    const double total = (double)H5Sget_simple_extent_npoints(space);
    hdf5_release(space);
    if (walk->is_strict && mapped < total)
        array_warn(walk->array,
                   "%.3g %% of its virtual dataset has no source, and is read as the fill value",
                   100 * (1 - mapped / total));
    return 0;
}

static int visit_dataset(Walk *walk, hid_t dataset) {
    if (walk->depth > MAX_DEPTH || ++walk->visits > MAX_VISITS)
        return BAD_INPUT("%s: its virtual datasets refer to each other without end",
                         walk->array->name);
    const hid_t creation = H5Dget_create_plist(dataset);
    const int status =
        H5Pget_layout(creation) == H5D_VIRTUAL ? visit_virtual(walk, dataset, creation)
        : H5Pget_external_count(creation) > 0  ? visit_storage(walk, dataset, creation)
                                               : 0;
    hdf5_release(creation);
    return status;
}

int hdf5_open_dataset(Array *array, hid_t file, const char *name, hid_t *dataset) {
    int rank;
    TRY(MPI_Comm_rank(array->comm, &rank));
    const hid_t first = H5Dopen2(file, name, H5P_DEFAULT), creation = H5Dget_create_plist(first);
    const hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
    H5Pset_chunk_cache(access, 10007, CHUNK_CACHE_BYTES, 1);
    if (H5Pget_external_count(creation) > 0)
        H5Pset_efile_prefix(access, storage_prefix(first, creation));
    const int status = rank == 0 && first >= 0
                           ? visit_dataset(&(Walk){.array = array, .is_strict = true}, first)
                           : 0;
    hdf5_release(creation);
    hdf5_release(first); /* a dataset keeps the properties with which it was first opened */
    *dataset = status == 0 ? H5Dopen2(file, name, access) : H5I_INVALID_HID;
    H5Pclose(access);
    return status;
}

static herr_t visit_link(hid_t group, const char *name, const H5L_info_t *link, void *context) {
    (void)link;
    const hid_t object = open_object(context, group, name);
    if (H5Iget_type(object) == H5I_DATASET)
        (void)visit_dataset(context, object);
    hdf5_release(object);
    return 0;
}

void hdf5_list_sources(Array *array) {
    Walk walk = {.array = array};
    hid_t file;
    if (hdf5_open_file(array->path, &file) != 0)
        return;
    char name[PATH_BYTES];
    memcpy(name, array->member, sizeof name);
    const hid_t named = H5Dopen2(file, name, H5P_DEFAULT);
    if (named < 0)
        H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, visit_link, &walk);
    if (named >= 0 || hdf5_default_member(file, name)) {
        name[path_base_name(name) - name] = '\0';
        const hid_t group = open_object(&walk, file, name[0] != '\0' ? name : "/");
        H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, visit_link, &walk);
        hdf5_release(group);
    }
    hdf5_release(named);
    hdf5_release(file);
}

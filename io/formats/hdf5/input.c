#include "io/formats/hdf5/input.h"

#include "io/array/text.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

/* It may follow a user block of 512 bytes, as in MATLAB's files, or of a greater power of two. */
bool hdf5_has_signature(const Head *head) {
    static const char signature[] = "\x89HDF\r\n\x1a\n";
    char bytes[sizeof signature - 1];
    bool found = false;
    const int file = open(head->path, O_RDONLY | O_CLOEXEC);
    for (off_t at = 0; !found && pread(file, bytes, sizeof bytes, at) == sizeof bytes;
         at = at > 0 ? 2 * at : 512)
        found = memcmp(bytes, signature, sizeof bytes) == 0;
    if (file >= 0)
        close(file);
    return found;
}

void hdf5_release(hid_t id) {
    if (id > 0)
        H5Idec_ref(id);
}

static herr_t note_truncation(unsigned depth, const H5E_error2_t *error, void *truncated) {
    (void)depth;
    *(bool *)truncated |= error->min_num == H5E_TRUNCATED;
    return 0;
}

int hdf5_open_file(const char *path, hid_t *file) {
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
    H5Pset_file_locking(access, false, true); /* many cluster file systems have no locks */
#endif
    *file = H5Fopen(path, H5F_ACC_RDONLY, access);
    bool truncated = false;
    if (*file < 0)
        H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, note_truncation, &truncated);
    H5Pclose(access);
    if (*file < 0)
        return BAD_INPUT("%s: is %s", path,
                         truncated
                             ? "a truncated HDF5 file"
                             : "a damaged or truncated HDF5 file, or one still being written");
    return 0;
}

/* h5py stores booleans as an enumeration. */
static bool real_element(hid_t type, Element *element) {
    const H5T_class_t class = H5Tget_class(type);
    if (class != H5T_INTEGER && class != H5T_FLOAT && class != H5T_ENUM)
        return false;
    element->bytes = (int)PetscMin(H5Tget_size(type), 64);
    element->kind = class == H5T_FLOAT                  ? ELEMENT_FLOAT
                    : H5Tget_sign(type) == H5T_SGN_NONE ? ELEMENT_UNSIGNED
                                                        : ELEMENT_SIGNED;
    return true;
}

/* 0 for the real part, 1 for the imaginary part, else -1. */
static int part_named(const char *name) {
    static const char *const names[] = {"r", "i", "re", "im", "real", "imag", "real", "imaginary"};
    for (int i = 0; name != NULL && i < (int)(sizeof names / sizeof *names); i++)
        if (strcasecmp(name, names[i]) == 0)
            return i % 2;
    return -1;
}

static bool complex_element(hid_t type, Element *element, hid_t pair) {
    int parts_seen = 0;
    for (unsigned m = 0; m < 2; m++) {
        char *name = H5Tget_member_name(type, m);
        const hid_t member = H5Tget_member_type(type, m);
        const int part = part_named(name);
        if (part >= 0 && real_element(member, element) &&
            H5Tinsert(pair, name, part * sizeof(double), H5T_NATIVE_DOUBLE) >= 0)
            parts_seen++;
        hdf5_release(member);
        H5free_memory(name);
    }
    return parts_seen == 2;
}

bool hdf5_element(hid_t type, Element *element, hid_t *memory_type) {
    *element = (Element){0};
    element->is_complex = H5Tget_class(type) == H5T_COMPOUND && H5Tget_nmembers(type) == 2;
    const hid_t doubles = element->is_complex ? H5Tcreate(H5T_COMPOUND, 2 * sizeof(double))
                                              : H5Tcopy(H5T_NATIVE_DOUBLE);
    const bool numeric =
        element->is_complex ? complex_element(type, element, doubles) : real_element(type, element);
    if (numeric && memory_type != NULL)
        *memory_type = doubles;
    else
        hdf5_release(doubles);
    return numeric;
}

/* Opens `key`, which may be spelt with _ for -, and counts its values. */
static hid_t open_attribute(hid_t object, const char *key, hssize_t *count) {
    char name[128];
    snprintf(name, sizeof name, "%s", key);
    if (H5Aexists(object, name) <= 0)
        for (char *dash = strchr(name, '-'); dash != NULL; dash = strchr(dash, '-'))
            *dash = '_';
    *count = 0;
    if (H5Aexists(object, name) <= 0)
        return H5I_INVALID_HID;
    const hid_t attribute = H5Aopen(object, name, H5P_DEFAULT), space = H5Aget_space(attribute);
    *count = H5Sget_simple_extent_npoints(space);
    hdf5_release(space);
    return attribute;
}

int hdf5_numbers(hid_t object, const char *key, double *values, int capacity) {
    hssize_t count;
    const hid_t attribute = open_attribute(object, key, &count);
    const bool read =
        count > 0 && count <= capacity && H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0;
    hdf5_release(attribute);
    return read ? (int)count : 0;
}

static bool read_texts(hid_t attribute, hid_t type, hssize_t count, char *text, size_t capacity) {
    const bool variable = H5Tis_variable_str(type) > 0;
    const size_t size = variable ? sizeof(char *) : H5Tget_size(type);
    char *whole = size <= TEXT_LIMIT ? calloc(count, size) : NULL;
    const bool read = whole != NULL && H5Aread(attribute, type, whole) >= 0;
    for (hssize_t i = 0; i < count && read; i++) {
        char *one = variable ? ((char **)whole)[i] : whole + i * size;
        const size_t used = i > 0 ? strlen(text) : 0;
        snprintf(text + used, capacity - used, "%s%.*s", i > 0 ? "," : "",
                 variable ? INT_MAX : (int)size, one != NULL ? one : "");
        if (variable)
            free(one);
    }
    free(whole);
    return read;
}

static bool text_attribute(hid_t object, const char *key, int most, char *text, size_t capacity) {
    hssize_t count;
    const hid_t attribute = open_attribute(object, key, &count);
    const hid_t type = count >= 1 && count <= most ? H5Aget_type(attribute) : H5I_INVALID_HID;
    const bool read = type > 0 && H5Tget_class(type) == H5T_STRING &&
                      read_texts(attribute, type, count, text, capacity);
    hdf5_release(type);
    hdf5_release(attribute);
    return read;
}

bool hdf5_text(hid_t object, const char *key, char *text, size_t capacity) {
    return text_attribute(object, key, 1, text, capacity);
}

bool hdf5_texts(hid_t object, const char *key, char *text, size_t capacity) {
    return text_attribute(object, key, STORED_MAX_AXES, text, capacity);
}

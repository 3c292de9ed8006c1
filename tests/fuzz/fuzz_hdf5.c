/* Sound HDF5 files with any links, layouts and attributes. The library itself does not survive
 * damaged ones, so the input is a script: the member to open, then lines of
 *
 *     COMMAND OBJECT WORD REST
 *
 * for the cases in `obey`. Lines go to a.h5, and after a line F to b0.h5. */
#include "harness.h"

#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST = 4, MOST_LINES = 24, WORD_BYTES = 64 };

static int parse_numbers(char *text, double numbers[MOST]) {
    int count = 0;
    for (char *end; count < MOST && (numbers[count] = strtod(text, &end), end != text); text = end)
        count++;
    return count;
}

static void release(hid_t id) {
    if (id > 0)
        H5Idec_ref(id);
}

static void set_attribute(hid_t file, const char *object, const char *key, hid_t type,
                          hsize_t count, const void *values) {
    const hid_t space = H5Screate_simple(1, &count, NULL);
    const hid_t attribute =
        H5Acreate_by_name(file, object, key, type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    H5Awrite(attribute, type, values);
    release(attribute);
    release(space);
}

/* The digits of `word` are its shape. */
static void create_dataset(hid_t file, char command, const char *name, const char *word, char *rest,
                           hid_t links) {
    hsize_t shape[MOST], chunk[MOST] = {1, 1, 1, 1};
    int rank = 0;
    for (; rank < MOST && word[rank] != '\0'; rank++)
        shape[rank] = 1 + (word[rank] - '1' & 3);
    double values[256] = {0};
    char source[WORD_BYTES] = "", dataset[WORD_BYTES] = "";
    sscanf(rest, "%63[^/ ] %63s", source, dataset); /* no name may lead out of this folder */
    parse_numbers(rest, values);
    const hid_t space = H5Screate_simple(rank, shape, NULL),
                creation = H5Pcreate(H5P_DATASET_CREATE);
    if (command == 'V' && source[0] != '\0' && dataset[0] != '\0')
        H5Pset_virtual(creation, space, source, dataset, space);
    if (command == 'X')
        H5Pset_external(creation, source, atoi(dataset) & 255, H5F_UNLIMITED);
    if (command == 'H')
        H5Pset_chunk(creation, rank, chunk);
    const hid_t created =
        H5Dcreate2(file, name, H5T_NATIVE_FLOAT, space, links, creation, H5P_DEFAULT);
    if (command == 'D')
        H5Dwrite(created, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values);
    release(created);
    release(creation);
    release(space);
}

static void attach_scales(hid_t file, const char *name, const char *scale, hsize_t rank) {
    hobj_ref_t reference;
    const hvl_t lists[MOST] = {{1, &reference}, {0, NULL}, {1, &reference}};
    const hid_t type = H5Tvlen_create(H5T_STD_REF_OBJ);
    if (H5Rcreate(&reference, file, scale, H5R_OBJECT, -1) >= 0)
        set_attribute(file, name, "DIMENSION_LIST", type, rank, lists);
    release(type);
}

static void obey(hid_t file, char *line) {
    char command, object[WORD_BYTES], word[WORD_BYTES], *texts[MOST];
    int used = 0, count = 0;
    double numbers[MOST];
    if (sscanf(line, "%c %63s %63s %n", &command, object, word, &used) != 3)
        return;
    char *rest = line + used;
    const hid_t links = H5Pcreate(H5P_LINK_CREATE), text = H5Tcopy(H5T_C_S1);
    H5Pset_create_intermediate_group(links, 1);
    H5Tset_size(text, command == 'T' ? H5T_VARIABLE : strlen(rest) + 1);
    if (strchr("DVXH", command) != NULL) /* written, virtual, external, or with holes */
        create_dataset(file, command, object, word, rest, links);
    else if (command == 'N')
        set_attribute(file, object, word, H5T_NATIVE_DOUBLE, parse_numbers(rest, numbers), numbers);
    else if (command == 'C')
        set_attribute(file, object, word, text, 1, rest);
    else if (command == 'R')
        attach_scales(file, object, word, 1 + (rest[0] - '1' & 3));
    else if (command == 'S')
        H5Lcreate_soft(word, file, object, links, H5P_DEFAULT);
    else if (command == 'E' && strchr(word, '/') == NULL)
        H5Lcreate_external(word, rest, file, object, links, H5P_DEFAULT);
    while (command == 'T' && count < MOST && rest != NULL)
        texts[count++] = strsep(&rest, "|");
    if (count > 0)
        set_attribute(file, object, word, text, count, texts);
    release(text);
    release(links);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const float raw[12] = {1, 2, 3};
    char *script = strndup((const char *)bytes, size), *rest = script, spec[2 * WORD_BYTES];
    snprintf(spec, sizeof spec, "a.h5:%.63s", strsep(&rest, "\n"));
    put_file("raw", raw, sizeof raw);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    const hid_t files[] = {H5Fcreate("a.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT),
                           H5Fcreate("b0.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT)};
    if (files[0] < 0 || files[1] < 0) /* the last input left one open */
        abort();
    for (int lines = 0, second = 0; rest != NULL && lines < MOST_LINES; lines++) {
        char *line = strsep(&rest, "\n");
        second |= line[0] == 'F';
        obey(files[second], line);
    }
    release(files[0]);
    release(files[1]);
    free(script);
    exercise_array(spec);
    return 0;
}

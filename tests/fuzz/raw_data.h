/* For the targets that build an HDF5 file of MRI raw data. Their input is what follows the file's
 * name, a zero, the XML header, a zero, and bytes that describe the rest. */
#ifndef PDMCC_TESTS_FUZZ_RAW_DATA_H
#define PDMCC_TESTS_FUZZ_RAW_DATA_H

#include "harness.h"

#include "io/formats/hdf5/input.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Takes over the type. */
static void put_dataset(hid_t file, const char *name, hid_t type, int rank, const hsize_t *shape,
                        const void *values) {
    const hid_t space = H5Screate_simple(rank, shape, NULL), links = H5Pcreate(H5P_LINK_CREATE);
    const hid_t transfer = H5Pcreate(H5P_DATASET_XFER);
    H5Pset_buffer(transfer, 1 << 14, NULL, NULL);
    H5Pset_create_intermediate_group(links, 1);
    const hid_t dataset = H5Dcreate2(file, name, type, space, links, H5P_DEFAULT, H5P_DEFAULT);
    if (dataset < 0 ||
        (values != NULL && H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, transfer, values) < 0))
        abort();
    const hid_t opened[] = {dataset, transfer, links, space, type};
    for (size_t i = 0; i < sizeof opened / sizeof *opened; i++)
        hdf5_release(opened[i]);
}

static void exercise_raw_data(const uint8_t *bytes, size_t size, const char *xml_name,
                              void (*put_rest)(hid_t file, const uint8_t *bytes, size_t size)) {
    enum { PADDING = 64 };
    char *member = calloc(size + PADDING, 1), spec[256];
    memcpy(member, bytes, size);
    const char *xml = member + strlen(member) + 1, *rest = xml + strlen(xml) + 1;
    snprintf(spec, sizeof spec, "input.h5%s%s", *member != '\0' ? ":" : "", member);
    const hid_t file = H5Fcreate("input.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    const hid_t text = H5Tcopy(H5T_C_S1);
    H5Tset_size(text, size % 2 == 0 ? H5T_VARIABLE : strlen(xml) + 1);
    put_dataset(file, xml_name, text, 0, NULL, size % 2 == 0 ? (const void *)&xml : xml);
    put_rest(file, (const uint8_t *)rest,
             rest < member + size ? (size_t)(member + size - rest) : 0);
    H5Fclose(file);
    hid_t held; /* the reader opens the file three times, which is far quicker while it is open */
    if (hdf5_open_file("input.h5", &held) != 0)
        abort();
    exercise_array(spec);
    H5Fclose(held);
    free(member);
}

#endif

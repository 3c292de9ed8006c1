/* A fastMRI file. The input ends in the rank of /kspace, four sizes, whether it is complex, the
 * length of /mask, and whether the values are left unwritten. */
#include "raw_data.h"

enum { RANK, SIZES, IS_COMPLEX = 5, MASK_LENGTH, IS_UNWRITTEN, MOST_FLOATS = 1 << 14 };

static void put_arrays(hid_t file, const uint8_t *bytes, size_t size) {
    (void)size; /* zeros follow */
    static const float floats[MOST_FLOATS] = {1, 0, 2, 3, [40] = 4};
    const int rank = bytes[RANK] % 6;
    hsize_t shape[5], count = 2;
    for (int a = 0; a < rank; a++)
        count *= shape[a] = bytes[SIZES + a];
    hid_t type = H5Tcopy(H5T_NATIVE_FLOAT);
    if (bytes[IS_COMPLEX]) {
        H5Tclose(type);
        type = H5Tcreate(H5T_COMPOUND, 2 * sizeof(float));
        H5Tinsert(type, "r", 0, H5T_NATIVE_FLOAT);
        H5Tinsert(type, "i", sizeof(float), H5T_NATIVE_FLOAT);
    }
    put_dataset(file, "kspace", type, rank, shape,
                count <= MOST_FLOATS && !bytes[IS_UNWRITTEN] ? floats : NULL);
    if (bytes[MASK_LENGTH] > 0)
        put_dataset(file, "mask", H5Tcopy(H5T_NATIVE_FLOAT), 1, &(hsize_t){bytes[MASK_LENGTH]},
                    floats);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    exercise_raw_data(bytes, size, "ismrmrd_header", put_arrays);
    return 0;
}

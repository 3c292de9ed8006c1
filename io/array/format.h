/* What a file format supplies to io/array/array.h, and what it may use. A new format is one file
 * that defines an ArrayFormat, and its line in spec.c. */
#ifndef PDMCC_IO_ARRAY_FORMAT_H
#define PDMCC_IO_ARRAY_FORMAT_H

#include "io/array/array.h"
#include "io/array/element.h"
#include "io/array/segments.h"

enum { STORED_MAX_AXES = 32, HEAD_BYTES = 1024, MAX_NUMBERS = 16, PATH_BYTES = 4096 };
enum { CONTENTS_BYTES = 1024 };
enum { DEFLATE_RATIO = 1032 }; /* the most that zlib can compress by */

/* The array as it lies in the file: slowest axis first, with those of length 1. */
typedef struct {
    int rank;
    int64_t shape[STORED_MAX_AXES];
    char letters[STORED_MAX_AXES];   /* 0 where the file does not say */
    double spacing[STORED_MAX_AXES]; /* likewise */
    bool column_major;               /* its users list the axes fastest first, and so do we */
    Element element;
    /* Its axes are those with the letters z, y and x, whose spacing may be given in either
     * place. A letter that is not used stands for an axis of length 1. */
    Placement placement;
    char units[UNITS_BYTES];
    double scale, offset; /* applied to what `read` gives, unless the scale is 0 */
    /* The key that marks a stored value as missing, or NULL. Such values are read as NaN. */
    const char *missing_key;
    double missing;
} Stored;

/* From the voxels of the grid that array_place was given to the array's own. */
typedef struct {
    bool is_active;
    ArrayInfo own;            /* before it was placed */
    int axis[PLACEMENT_AXES]; /* where z, y and x are among its axes */
    double matrix[PLACEMENT_AXES][PLACEMENT_AXES], offset[PLACEMENT_AXES];
    int samples[PLACEMENT_AXES]; /* that are averaged along each axis of a voxel of the grid */
} Resampling;

/* A stored axis that is held at one index, and hidden: see io/array/slice.h. */
typedef struct {
    bool is_set;
    int axis;
    int64_t index;
} Pick;

/* A box of the stored axes. */
typedef struct {
    int64_t start[STORED_MAX_AXES], count[STORED_MAX_AXES];
} Block;

/* The start of a file, padded with zeros. */
typedef struct {
    const char *path, *member;
    bool is_folder;
    char bytes[HEAD_BYTES + 1];
} Head;

/* Only read_together communicates. */
typedef struct {
    const char *name;
    bool has_members;   /* FILE:NAME means something */
    bool has_data_file; /* `open` may set data_path, or call array_add_source */
    bool (*recognise)(const Head *head);
    /* Fills array->stored from the headers. */
    int (*open)(Array *array, const char *role);
    /* A block that is not empty, in stored order, with as many components as the element has. */
    int (*read)(Array *array, const Block *block, double *values);
    /* The rest are optional. This replaces `read` if array->reads_together is set and no axes are
     * swapped; all ranks call it, some perhaps with an empty block. */
    int (*read_together)(Array *array, const Block *block, double *values);
    /* Whether the file holds `role` too, and the name that opens it. */
    bool (*find)(const Array *array, const char *role, char member[PATH_BYTES]);
    /* If the slices, stored first, are arrays with a meaning of their own: the name of one. */
    void (*name_slice)(const Array *array, int64_t index, char spec[2 * PATH_BYTES]);
    /* Calls array_add_source for the member and its companions, without `open`. */
    void (*list_sources)(Array *array);
    bool (*number)(const Array *array, const char *key, double *value);
    bool (*text)(const Array *array, const char *key, char *text, size_t capacity);
    void (*close)(Array *array); /* if array->state is set; also after a failed open */
} ArrayFormat;

struct Array {
    ArrayInfo info;
    MPI_Comm comm;
    const ArrayFormat *format;
    char name[2 * PATH_BYTES];
    char path[PATH_BYTES];      /* the file with the header */
    char data_path[PATH_BYTES]; /* the file with the values if it is another, else empty */
    char member[PATH_BYTES];    /* what followed the colon, else empty */
    Files sources;              /* any further files with values */
    const char *role;
    char contents[CONTENTS_BYTES];
    Stored stored;
    int source[ARRAY_MAX_AXES]; /* the stored axis behind each axis of `info`, or -1 */
    Pick picked;
    Resampling resampling;
    Segments *segments; /* or NULL; array_close frees them */
    struct {
        const char *key;
        double value;
    } numbers[MAX_NUMBERS];
    bool reads_together, silent;
    int64_t piece_values; /* if not 0, the most that one `read` is asked for */
    void *state;          /* the format's */
};

extern const ArrayFormat folder_format, npy_format, cfl_format, hdf5_format, matlab_format,
    png_format, tiff_format, nifti_format, interfile_format, ismrmrd_format, fastmri_format,
    goettingen_format, draeger_format;

int array_add_source(Array *array, const char *path);
/* Sets path, member and format from array->name. */
int array_resolve_spec(Array *array);
/* array_open_alone, with all slices whatever the communicator carries. */
int array_open_whole(MPI_Comm comm, const char *spec, const char *role, bool silent, Array **array);
/* Sets array->picked, if a slice is attached to the communicator and the array has slices. */
int array_pick_slice(Array *array);
/* Checks array->stored and derives array->info from it. */
int array_present(Array *array);
/* For BART and NIfTI, whose three fastest axes are spatial: of those longer than 1, the fastest is
 * x and the next y, so that a slice may lie in any two. Sets their letters and file_dimension. */
void stored_name_space(Stored *stored);
/* For array_number. `key` must outlive the array. */
void array_state_number(Array *array, const char *key, double value);
/* The size of the stored values; refuses a shape that is empty or absurd. */
int stored_bytes(const Array *array, int64_t *bytes);

/* A block of the array as arranged, but not placed. It is collective only if `together`. */
int array_read_own(Array *array, const int64_t *start, const int64_t *count, int components,
                   bool together, double *values);
int array_read_resampled(Array *array, const int64_t *start, const int64_t *count, int components,
                         double *values);

int64_t block_volume(const Block *block, int rank);
/* Steps `index` through [0, count) on the first `rank` axes, the last fastest; false at the end. */
bool next_index(int64_t *index, const int64_t *count, int rank);

/* Chooses among the arrays of one file: offer each, then decide. Starts zeroed but for `role`. */
typedef struct {
    const char *role;
    int merit, ties, listed;
    char best[PATH_BYTES], list[CONTENTS_BYTES];
    char obstacle[CONTENTS_BYTES]; /* why a member that might be meant cannot be read */
    bool obstacle_has_role;
} Choice;

void choice_offer(Choice *choice, const char *member, int rank, const int64_t *shape);
/* A member that may hold an image but cannot be read. `cause` follows its name: "is sparse". */
void choice_note_obstacle(Choice *choice, const char *member, const char *cause);
/* Whether a member has the name of the role. */
bool choice_has_role(const Choice *choice);
/* Sets array->member, or refuses with the list. */
int choice_decide(const Choice *choice, Array *array);
/* Refuses array->member as absent, with the list. */
int choice_refuse_member(const Choice *choice, const Array *array);
/* Whether the last part of `member` is `role`, in any letter case and ignoring - and _. */
bool member_has_role(const char *member, const char *role);

#endif

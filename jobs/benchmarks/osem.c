/* OSEM on pdmcc's own model of a 3D scan, as the baseline for image quality:
 *
 *     osem SUBSETS ITERATIONS OUTPUT SINOGRAM [options of pdmcc pet]
 *
 * writes the image after each iteration to OUTPUT, as raw doubles. It runs on one rank. */
#include "base/options_parse.h"
#include "decomp/field.h"
#include "problems/modality.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void divide_counts(void *context, int64_t first, int64_t count, double *values) {
    const Loss *loss = context;
    for (int64_t i = 0; i < count; i++) {
        const double mean = values[i] + loss->background[first + i];
        values[i] = mean > 0 ? loss->data[first + i] / mean : 0;
    }
}

/* x ← x · A*(b/m) / A*1 over each subset, in an order that takes long strides. */
static int iterate(const DataTerm *term, int subsets, Vec fields[3]) {
    const Operator *op = &term->op;
    for (int turn = 0; turn < subsets; turn++) {
        const Subset subset = {turn * 5 % subsets, subsets};
        double *arrays[3];
        TRY(op->subset_pass(op->context, subset, fields[0], divide_counts, (void *)&term->loss,
                            fields[1]));
        TRY(op->subset_pass(op->context, subset, NULL, fill_with_ones, NULL, fields[2]));
        TRY(borrow_arrays(3, fields, arrays));
        for (PetscInt j = 0; j < op->space->nodes; j++)
            arrays[0][j] *= arrays[2][j] > 1e-9 ? larger(arrays[1][j], 0) / arrays[2][j] : 1;
        TRY(return_arrays(3, fields, arrays));
    }
    return 0;
}

static int reconstruct(int count, char **words, FILE *output) {
    static Instance instance;
    static Options *options;
    const Modality *const *pet = modalities;
    while (strcmp((*pet)->name, "pet") != 0)
        pet++;
    TRY(options_create((const OptionSpec *[]){(*pet)->options, NULL}, &options));
    TRY(options_parse(options, count - 4, (const char **)words + 4));
    TRY((*pet)->load(PETSC_COMM_SELF, options, &instance));
    const DataTerm *term = instance.problem.structure;
    const size_t nodes = (size_t)instance.problem.space->nodes;
    Vec fields[3];
    for (int i = 0; i < 3; i++)
        TRY(space_create_field(instance.problem.space, FIELD_PRIMAL, &fields[i]));
    TRY(VecSet(fields[0], term->level));
    for (long left = strtol(words[2], NULL, 10); left > 0; left--) {
        const double *image;
        TRY(iterate(term, (int)strtol(words[1], NULL, 10), fields));
        TRY(VecGetArrayRead(fields[0], &image));
        if (fwrite(image, sizeof *image, nodes, output) != nodes)
            return FAILURE("%s cannot be written", words[3]);
        TRY(VecRestoreArrayRead(fields[0], &image));
    }
    return 0;
}

int main(int argc, char **argv) {
    FILE *output = argc > 4 && PetscInitializeNoArguments() == 0 ? fopen(argv[3], "wb") : NULL;
    if (output == NULL)
        return 2;
    const int status = reconstruct(argc, argv, output);
    if (status != 0)
        (void)fprintf(stderr, "%s\n", pdmcc_error_message());
    const bool is_whole = fclose(output) == 0;
    return PetscFinalize() != 0 || status != 0 || !is_whole;
}

#include "support/blur.h"

#include "base/random.h"

#include <math.h>
#include <petscdmda.h>

enum { REACH = 3, TAPS = REACH * REACH };

/* Ranks cut the slowest axis alone, so a vector's order is the image's. */
static int create_space(MPI_Comm comm, BlurSpec spec, Blur *blur) {
    const DMBoundaryType none = DM_BOUNDARY_NONE;
    if (spec.depth > 1)
        TRY(DMDACreate3d(comm, none, none, none, DMDA_STENCIL_STAR, spec.width, spec.height,
                         spec.depth, 1, 1, PETSC_DECIDE, spec.components, 1, NULL, NULL, NULL,
                         &blur->dmda));
    else
        TRY(DMDACreate2d(comm, none, none, DMDA_STENCIL_STAR, spec.width, spec.height, 1,
                         PETSC_DECIDE, spec.components, 1, NULL, NULL, &blur->dmda));
    TRY(DMSetUp(blur->dmda));
    return pdmcc_space_create(blur->dmda, NULL, &blur->space);
}

/* Two values of three have a sample, and the blur mixes real with imaginary parts. */
static int create_matrix(MPI_Comm comm, BlurSpec spec, Vec image, Mat *matrix) {
    PetscInt local, size, first, end;
    int rank, ranks;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    TRY(VecGetLocalSize(image, &local));
    TRY(VecGetSize(image, &size));
    const PetscInt rows = 2 * size / 3, holders = PetscMax(ranks - 1, 1);
    const PetscInt own = rank < holders ? rows * (rank + 1) / holders - rows * rank / holders : 0;
    TRY(MatCreateAIJ(comm, own, local, rows, size, TAPS, NULL, TAPS, NULL, matrix));
    TRY(MatGetOwnershipRange(*matrix, &first, &end));
    for (PetscInt i = first; i < end; i++)
        for (int tap = 0; tap < TAPS; tap++) {
            const PetscInt j = 3 * i / 2 + tap % REACH + tap / REACH * spec.width * spec.components;
            const double entry = random_uniform(1, tap, i) * (spec.scale > 0 ? spec.scale : 1);
            TRY(MatSetValue(*matrix, i, j % size, entry, ADD_VALUES));
        }
    TRY(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY);
}

static int paint_scene(BlurSpec spec, Vec image) {
    PetscInt first, end;
    double *values;
    TRY(VecGetOwnershipRange(image, &first, &end));
    TRY(VecGetArray(image, &values));
    for (PetscInt j = first; j < end; j++) {
        const PetscInt x = j / spec.components % spec.width;
        const PetscInt y = j / spec.components / spec.width % spec.height;
        const bool inside =
            hypot((double)x / spec.width - 0.4, (double)y / spec.height - 0.5) < 0.3;
        values[j - first] = inside ? 4 - j % spec.components : 4 * x > 3 * spec.width;
    }
    return VecRestoreArray(image, &values);
}

/* Weights span two decades. */
static int add_noise(BlurSpec spec, Blur *blur) {
    const double scale = spec.scale > 0 ? spec.scale : 1;
    PetscInt first, end;
    double *b, *second;
    TRY(VecGetOwnershipRange(blur->data, &first, &end));
    TRY(VecGetArray(blur->data, &b));
    TRY(VecGetArray(blur->second, &second));
    for (PetscInt i = 0; i < end - first; i++) {
        const double noise = random_normal(2, 0, first + i), draw = random_uniform(2, 1, first + i);
        if (spec.loss == PDMCC_POISSON) {
            second[i] = scale * (0.3 + draw);
            b[i] = scale * fmax(round((b[i] + second[i] + noise * sqrt(scale * b[i])) / scale), 0);
        } else {
            second[i] = (first + i) % 7 == 0 ? 0 : pow(10, 2 * draw - 1);
            b[i] = second[i] > 0 ? b[i] + 0.5 * scale * noise / sqrt(second[i]) : 1e12;
        }
    }
    TRY(VecRestoreArray(blur->second, &second));
    return VecRestoreArray(blur->data, &b);
}

int blur_create(MPI_Comm comm, BlurSpec spec, Blur *blur) {
    Vec scene;
    *blur = (Blur){.loss = spec.loss};
    TRY(create_space(comm, spec, blur));
    TRY(DMCreateGlobalVector(blur->dmda, &scene));
    TRY(create_matrix(comm, spec, scene, &blur->matrix));
    TRY(MatCreateVecs(blur->matrix, NULL, &blur->data));
    TRY(VecDuplicate(blur->data, &blur->second));
    TRY(VecDuplicate(blur->data, &blur->scratch));
    TRY(paint_scene(spec, scene));
    TRY(MatMult(blur->matrix, scene, blur->data));
    TRY(add_noise(spec, blur));
    return VecDestroy(&scene);
}

int blur_destroy(Blur *blur) {
    pdmcc_space_destroy(blur->space);
    TRY(VecDestroy(&blur->data));
    TRY(VecDestroy(&blur->second));
    TRY(VecDestroy(&blur->scratch));
    TRY(MatDestroy(&blur->matrix));
    return DMDestroy(&blur->dmda);
}

int blur_apply(void *context, Vec x, Vec samples) {
    Blur *blur = context;
    blur->passes++;
    return MatMult(blur->matrix, x, samples);
}

int blur_adjoint(void *context, Vec samples, Vec x) {
    Blur *blur = context;
    blur->passes++;
    return MatMultTranspose(blur->matrix, samples, x);
}

int blur_term(Blur *blur, PdmccTerm **term) {
    TRY(pdmcc_term_create(blur->space, blur_apply, blur_adjoint, blur, blur->loss, blur->data,
                          term));
    return blur->loss == PDMCC_POISSON ? pdmcc_term_set_background(*term, blur->second)
                                       : pdmcc_term_set_weights(*term, blur->second);
}

int blur_misfit(void *context, Vec x, double *value, Vec gradient) {
    Blur *blur = context;
    PetscInt count;
    const double *b, *second;
    double *v, sum = 0;
    TRY(blur_apply(blur, x, blur->scratch));
    TRY(VecGetLocalSize(blur->data, &count));
    TRY(VecGetArrayRead(blur->data, &b));
    TRY(VecGetArrayRead(blur->second, &second));
    TRY(VecGetArray(blur->scratch, &v));
    for (PetscInt i = 0; i < count; i++) {
        if (blur->loss == PDMCC_POISSON) { /* an over-relaxed x may be negative */
            const double m = fmax(v[i], 0) + second[i];
            sum += m - b[i] + (b[i] > 0 ? b[i] * log(b[i] / m) : 0);
            v[i] = 1 - b[i] / m;
        } else {
            sum += second[i] * (v[i] - b[i]) * (v[i] - b[i]) / 2;
            v[i] = second[i] * (v[i] - b[i]);
        }
    }
    TRY(VecRestoreArray(blur->scratch, &v));
    TRY(VecRestoreArrayRead(blur->second, &second));
    TRY(VecRestoreArrayRead(blur->data, &b));
    if (value != NULL)
        TRY(MPI_Allreduce(&sum, value, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)x)));
    return gradient != NULL ? blur_adjoint(blur, blur->scratch, gradient) : 0;
}

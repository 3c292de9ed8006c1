/* Sparse Cholesky or a cycle of algebraic multigrid, behind one KSP. A small system is factored
 * whole on each rank by CHOLMOD, which is sooner done than MUMPS shares it out. */
#include "decomp/mesh/assembled.h"

#include <stdio.h>
#include <stdlib.h>

static int set_pattern(Assembled *system) {
    const Mesh *mesh = system->mesh;
    const size_t corners = cell_corners(mesh), entries = mesh->space.sites * corners * corners;
    PetscInt *rows = allocate(2 * entries, sizeof *rows);
    int status = agree(mesh->space.comm, rows == NULL ? PDMCC_FAILURE : 0);
    if (status == 0) {
        PetscInt *columns = rows + entries;
        for (size_t e = 0; e < entries; e++) {
            const PetscInt *node = mesh->cell[e / (corners * corners)].node;
            rows[e] = mesh->row[node[e / corners % corners]];
            columns[e] = mesh->row[node[e % corners]];
        }
        status = MatSetPreallocationCOO(system->matrix, (PetscCount)entries, rows, columns);
    }
    free(rows);
    return status;
}

static int create_matrix(Assembled *system) {
    const Space *space = &system->mesh->space;
    TRY(MatCreate(space->comm, &system->matrix));
    TRY(MatSetSizes(system->matrix, space->nodes, space->nodes, PETSC_DETERMINE, PETSC_DETERMINE));
    TRY(MatSetType(system->matrix, MATAIJ));
    TRY(set_pattern(system));
    TRY(MatSetOption(system->matrix, MAT_SPD, PETSC_TRUE));
    return MatSetOption(system->matrix, MAT_SPD_ETERNAL, PETSC_TRUE);
}

/* Sets an option that has no function of its own, unless the user has. */
static int suggest_option(const char *prefix, const char *name, const char *value) {
    char option[128];
    PetscBool given;
    snprintf(option, sizeof option, "-%s%s", prefix, name);
    TRY(PetscOptionsHasName(NULL, NULL, option, &given));
    return given ? 0 : PetscOptionsSetValue(NULL, option, value);
}

static int use_cholesky(KSP ksp, MatSolverType package) {
    PC pc;
    TRY(KSPSetType(ksp, KSPPREONLY));
    TRY(KSPGetPC(ksp, &pc));
    TRY(PCSetType(pc, PCCHOLESKY));
    return PCFactorSetMatSolverType(pc, package);
}

static int use_serial_cholesky(KSP ksp, int dimension) {
#if defined(PETSC_HAVE_SUITESPARSE)
    const char *prefix;
    TRY(KSPGetOptionsPrefix(ksp, &prefix));
    /* The third ordering is nested dissection, which halves the work on a plane mesh. Its
     * supernodes are too small to repay the threads that CHOLMOD starts for them. */
    TRY(suggest_option(prefix, "mat_cholmod_nmethods", "3"));
    TRY(suggest_option(prefix, "mat_cholmod_factor", dimension == 2 ? "simplicial" : "supernodal"));
    return use_cholesky(ksp, MATSOLVERCHOLMOD);
#else
    (void)dimension;
    PC pc;
    TRY(use_cholesky(ksp, MATSOLVERPETSC));
    TRY(KSPGetPC(ksp, &pc));
    return PCFactorSetMatOrderingType(pc, MATORDERINGND);
#endif
}

static int choose_cholesky(Assembled *system, Factoring factoring, PC pc) {
    const Space *space = &system->mesh->space;
    int ranks;
    PetscBool has_mumps;
    KSP inner;
    TRY(MPI_Comm_size(space->comm, &ranks));
    if (ranks == 1)
        return use_serial_cholesky(system->ksp, space->dimension);
    TRY(MatGetFactorAvailable(system->matrix, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, &has_mumps));
    if (has_mumps && factoring == FACTOR_DISTRIBUTED)
        return use_cholesky(system->ksp, MATSOLVERMUMPS);
    TRY(PCSetType(pc, PCREDUNDANT));
    TRY(PCRedundantGetKSP(pc, &inner));
    return use_serial_cholesky(inner, space->dimension);
}

static int list_owners(const Assembled *system, PetscInt first_column, PetscSFNode *owners) {
    const PetscInt *start;
    int ranks;
    TRY(MPI_Comm_size(system->mesh->space.comm, &ranks));
    TRY(MatGetOwnershipRanges(system->matrix, &start));
    for (PetscInt column = first_column; column < first_column + system->copy.columns; column++)
        for (int owner = 0; owner < ranks; owner++)
            for (PetscInt i = 0, rows = start[owner + 1] - start[owner]; i < rows; i++)
                *owners++ = (PetscSFNode){owner, column * rows + i};
    return 0;
}

static int share_columns(Assembled *system, PC pc) {
    const Space *space = &system->mesh->space;
    const PetscInt rows = (PetscInt)space->total_nodes;
    int rank, ranks;
    PetscSFNode *owners;
    TRY(MPI_Comm_rank(space->comm, &rank));
    TRY(MPI_Comm_size(space->comm, &ranks));
    TRY(PCRedundantGetKSP(pc, &system->copy.ksp));
    const PetscInt first = system->width * rank / ranks;
    const PetscInt columns = system->copy.columns = system->width * (rank + 1) / ranks - first;
    TRY(PetscMalloc1(rows * columns, &owners));
    TRY(list_owners(system, first, owners));
    TRY(PetscSFCreate(space->comm, &system->copy.route));
    TRY(PetscSFSetGraph(system->copy.route, space->nodes * system->width, rows * columns, NULL,
                        PETSC_OWN_POINTER, owners, PETSC_OWN_POINTER));
    TRY(MatCreateSeqDense(PetscObjectComm((PetscObject)system->copy.ksp), rows, columns, NULL,
                          &system->copy.sources));
    return MatDuplicate(system->copy.sources, MAT_DO_NOT_COPY_VALUES, &system->copy.solutions);
}

static int choose_multigrid(const char *prefix, PC pc) {
#if defined(PETSC_HAVE_HYPRE)
    /* The defaults fill the coarse matrices of a 3D mesh. */
    TRY(suggest_option(prefix, "pc_hypre_boomeramg_coarsen_type", "HMIS"));
    TRY(suggest_option(prefix, "pc_hypre_boomeramg_interp_type", "ext+i"));
    TRY(suggest_option(prefix, "pc_hypre_boomeramg_P_max", "4"));
    TRY(suggest_option(prefix, "pc_hypre_boomeramg_relax_type_all", "l1scaled-SOR/Jacobi"));
    return PCSetType(pc, PCHYPRE);
#else
    (void)prefix;
    return PCSetType(pc, PCGAMG);
#endif
}

static int create_ksp(Assembled *system, Factoring factoring, const char *prefix) {
    PC pc;
    TRY(KSPCreate(system->mesh->space.comm, &system->ksp));
    TRY(KSPSetOptionsPrefix(system->ksp, prefix));
    TRY(KSPSetOperators(system->ksp, system->matrix, system->matrix));
    TRY(KSPSetType(system->ksp, KSPPREONLY));
    TRY(KSPGetPC(system->ksp, &pc));
    TRY(factoring == FACTOR_NONE ? choose_multigrid(prefix, pc)
                                 : choose_cholesky(system, factoring, pc));
    TRY(KSPSetErrorIfNotConverged(system->ksp, PETSC_TRUE));
    TRY(KSPSetFromOptions(system->ksp));
    PetscBool is_copied;
    TRY(PetscObjectTypeCompare((PetscObject)pc, PCREDUNDANT, &is_copied));
    return is_copied ? share_columns(system, pc) : 0;
}

int assembled_create(const Mesh *mesh, Factoring factoring, const char *prefix, int width,
                     Assembled *system) {
    const Space *space = &mesh->space;
    *system = (Assembled){.mesh = mesh, .width = width};
    system->elements = allocate(space->sites, PetscSqr(cell_corners(mesh)) * sizeof(double));
    TRY(agree(space->comm, system->elements == NULL ? PDMCC_FAILURE : 0));
    TRY(create_matrix(system));
    TRY(MatCreateDense(space->comm, space->nodes, PETSC_DECIDE, PETSC_DETERMINE, width, NULL,
                       &system->sources));
    TRY(MatAssemblyBegin(system->sources, MAT_FINAL_ASSEMBLY));
    TRY(MatAssemblyEnd(system->sources, MAT_FINAL_ASSEMBLY));
    TRY(MatDuplicate(system->sources, MAT_DO_NOT_COPY_VALUES, &system->solutions));
    TRY(VecCreateMPIWithArray(space->comm, 1, space->nodes, PETSC_DETERMINE, NULL,
                              &system->source));
    TRY(VecDuplicate(system->source, &system->solution));
    return create_ksp(system, factoring, prefix);
}

void assembled_destroy(Assembled *system) {
    (void)KSPDestroy(&system->ksp);
    (void)MatDestroy(&system->matrix);
    (void)MatDestroy(&system->sources);
    (void)MatDestroy(&system->solutions);
    (void)VecDestroy(&system->source);
    (void)VecDestroy(&system->solution);
    (void)PetscSFDestroy(&system->copy.route);
    (void)MatDestroy(&system->copy.sources);
    (void)MatDestroy(&system->copy.solutions);
    free(system->elements);
    *system = (Assembled){0};
}

static void add_element(void *context, PetscInt cell, int j, int k, double entry) {
    Assembled *system = context;
    const size_t corners = cell_corners(system->mesh);
    system->elements[(cell * corners + j) * corners + k] += entry;
}

int assembled_factor(Assembled *system, const MeshForm *form) {
    const Mesh *mesh = system->mesh;
    TRY(PetscArrayzero(system->elements, (size_t)mesh->space.sites * PetscSqr(cell_corners(mesh))));
    form_visit(mesh, form, add_element, system);
    TRY(MatSetValuesCOO(system->matrix, system->elements, INSERT_VALUES));
    TRY(VecPlaceArray(system->source, form->diagonal));
    TRY(MatDiagonalSet(system->matrix, system->source, ADD_VALUES));
    TRY(VecResetArray(system->source));
    TRY(KSPSetOperators(system->ksp, system->matrix, system->matrix));
    return KSPSetUp(system->ksp);
}

static int solve_one(Assembled *system, const double *source, double *solution) {
    const double *found;
    TRY(VecPlaceArray(system->source, source));
    TRY(KSPSolve(system->ksp, system->source, system->solution));
    TRY(VecResetArray(system->source));
    TRY(VecGetArrayRead(system->solution, &found));
    TRY(PetscArraycpy(solution, found, system->mesh->space.nodes));
    return VecRestoreArrayRead(system->solution, &found);
}

static int set_sources(Assembled *system, const double *rows) {
    const size_t nodes = system->mesh->space.nodes, width = system->width;
    double *columns;
    TRY(MatDenseGetArrayWrite(system->sources, &columns));
    for (size_t i = 0; i < nodes; i++)
        for (size_t a = 0; a < width; a++)
            columns[a * nodes + i] = rows[i * width + a];
    return MatDenseRestoreArrayWrite(system->sources, &columns);
}

static int move_columns(PetscSF route, bool outwards, Mat from, Mat to) {
    const double *source;
    double *target;
    TRY(MatDenseGetArrayRead(from, &source));
    TRY(MatDenseGetArrayWrite(to, &target));
    TRY((outwards ? PetscSFBcastBegin : PetscSFReduceBegin)(route, MPI_DOUBLE, source, target,
                                                            MPI_REPLACE));
    TRY((outwards ? PetscSFBcastEnd : PetscSFReduceEnd)(route, MPI_DOUBLE, source, target,
                                                        MPI_REPLACE));
    TRY(MatDenseRestoreArrayWrite(to, &target));
    return MatDenseRestoreArrayRead(from, &source);
}

static int solve_columns(Assembled *system) {
    if (system->copy.ksp == NULL)
        return KSPMatSolve(system->ksp, system->sources, system->solutions);
    TRY(move_columns(system->copy.route, true, system->sources, system->copy.sources));
    if (system->copy.columns > 0)
        TRY(KSPMatSolve(system->copy.ksp, system->copy.sources, system->copy.solutions));
    return move_columns(system->copy.route, false, system->copy.solutions, system->solutions);
}

static int get_solutions(Assembled *system, double *rows) {
    const size_t nodes = system->mesh->space.nodes, width = system->width;
    const double *columns;
    TRY(MatDenseGetArrayRead(system->solutions, &columns));
    for (size_t i = 0; i < nodes; i++)
        for (size_t a = 0; a < width; a++)
            rows[i * width + a] = columns[a * nodes + i];
    return MatDenseRestoreArrayRead(system->solutions, &columns);
}

int assembled_solve(Assembled *system, int width, const double *sources, double *solutions) {
    if (width == 1)
        return solve_one(system, sources, solutions);
    TRY(set_sources(system, sources));
    TRY(solve_columns(system));
    return get_solutions(system, solutions);
}

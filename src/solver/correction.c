#include "solver/correction.h"

int corrector_create(Solver *solver) {
    solver->corrector = NULL;
    return 0;
}

void corrector_destroy(struct Corrector *corrector) {
    (void)corrector;
}

bool correction_is_due(const Solver *solver) {
    return solver->corrector != NULL;
}

int correct(Solver *solver) {
    (void)solver;
    return FAILURE("coarse corrections are not built yet");
}

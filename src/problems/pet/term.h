/* The data term of PET: the operator f ⊙ A, and a Poisson loss on the counts. */
#ifndef PDMCC_PET_TERM_H
#define PDMCC_PET_TERM_H

#include "problems/pet/scan.h"
#include "terms/data_term.h"

typedef struct {
    DataTerm data;
    Scan scan;
    PaperPreset paper;
} PetTerm;

/* Once the scan is prepared: gives the term to a problem that has its space. */
void pet_term_pose(PetTerm *term, PdmccProblem *problem);
/* Instance.sample_block. */
int pet_sample_block(void *term, StoreBlock *block);

#endif

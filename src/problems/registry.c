#include "problems/modality.h"

extern const Modality pet_modality;

const Modality *const modalities[] = {
    &pet_modality,
    NULL,
};

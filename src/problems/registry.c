#include "problems/modality.h"

extern const Modality pet_modality;
extern const Modality denoise_modality;

const Modality *const modalities[] = {
    &pet_modality,
    &denoise_modality,
    NULL,
};

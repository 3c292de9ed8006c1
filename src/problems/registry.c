#include "problems/modality.h"

extern const Modality mri_modality;
extern const Modality pet_modality;
extern const Modality eit_modality;
extern const Modality denoise_modality;

const Modality *const modalities[] = {
    &mri_modality, &pet_modality, &eit_modality, &denoise_modality, NULL,
};

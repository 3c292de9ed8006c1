#include "problems/modality.h"

const Modality *const modalities[] = {
    NULL,
};

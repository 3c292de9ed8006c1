/* The reader of Gmsh meshes. Whatever it accepts must be safe to hand to DMPlex. */
#include "harness.h"
#include "io/formats/gmsh/gmsh.h"

#include <stdlib.h>

static bool is_sound(const BaseMesh *base) {
    bool sound = base->cells > 0;
    for (PetscInt c = 0; c < base->cells; c++) {
        const PetscInt *node = base->cell[c];
        for (int k = 0; k <= base->dimension; k++)
            sound = sound && node[k] >= 0 && node[k] < base->nodes;
        sound = sound && simplex_volume(base->dimension, base->point, node, NULL) > 0;
    }
    for (PetscInt f = 0; f < base->facets; f++) {
        const BaseFacet *facet = &base->facet[f];
        sound = sound && facet->electrode >= 0 && facet->electrode < base->electrodes &&
                facet->node[0] >= 0;
        for (int k = 1; k < base->dimension; k++)
            sound = sound && facet->node[k - 1] < facet->node[k] && facet->node[k] < base->nodes;
    }
    return sound;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    BaseMesh base;
    const int status = gmsh_parse("fuzz.msh", (const char *)bytes, size, &base);
    if (status == 0 ? !is_sound(&base) : status != PDMCC_BAD_INPUT)
        abort();
    base_mesh_clear(&base);
    return 0;
}

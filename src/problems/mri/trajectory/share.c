#include "problems/mri/trajectory/share.h"

#include <string.h>

/* A rank transforms about six planes of halo. Below these layers a slab, in 2D and 3D, that and the
 * messages cost more than sending the image to each group of coils. */
enum { FEWEST_LINES = 32, FEWEST_PLANES = 8 };

static int count_groups(const Scan *scan, int ranks) {
    const int64_t layers = scan->size[AXES - scan->dimension];
    const int64_t most_slabs = layers / (scan->dimension == 2 ? FEWEST_LINES : FEWEST_PLANES);
    int groups = 1;
    for (int more = 2; more <= scan->kept_coils && ranks / groups > PetscMax(most_slabs, 1); more++)
        if (ranks % more == 0)
            groups = more;
    return groups;
}

/* With one group the slabs are the grid's own, so the image does not move. */
Share share_of(const Scan *scan, int rank, int ranks) {
    const int groups = count_groups(scan, ranks), members = ranks / groups;
    const int slow = AXES - scan->dimension;
    Share share = {.group = {rank / members, groups},
                   .member = {rank % members, members},
                   .grid = {.dimension = scan->dimension,
                            .components = scan->is_real ? 1 : 2,
                            .periodic = scan->periodic,
                            .split = groups == 1 ? SPLIT_SLABS : SPLIT_BLOCKS}};
    share.first_coil = (int)portion_start(share.group, scan->kept_coils);
    share.coils = (int)portion_count(share.group, scan->kept_coils);
    memcpy(share.grid.size, scan->size, sizeof scan->size);
    memcpy(share.grid.spacing, scan->spacing, sizeof scan->spacing);
    memcpy(share.slab.count, scan->size, sizeof scan->size);
    const int64_t layers = scan->size[slow], block = (layers + members - 1) / members;
    share.slab.start[slow] = PetscMin(share.member.part * block, layers);
    share.slab.count[slow] = PetscMin(block, layers - share.slab.start[slow]);
    return share;
}

/* The sections of a Gmsh file that describe a mesh. PETSc's own reader trusts the counts and
 * tags of a file, and cannot say which physical groups a line is in, hence this one. */
#include "io/formats/gmsh/gmsh.h"

#include "io/formats/gmsh/scan.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

enum { MOST_GROUPS = 8, DIMENSIONS = MOST_AXES + 1 }; /* groups that one entity may be in */

typedef struct {
    void *items;
    int64_t count, capacity;
} List;

/* The first member of the next two is the key by which they are sorted. */
typedef struct {
    int64_t tag;
    double place[3];
} Node;

typedef struct {
    int64_t tag;
    int groups, group[MOST_GROUPS];
} Entity;

typedef struct {
    int dimension, nodes;
} ElementKind;

typedef struct {
    Scan scan;
    const char *name;
    int version; /* 2 or 4 */
    bool binary;
    List nodes; /* Node */
    /* By dimension, since only the last element may show that of the mesh. */
    List entities[DIMENSIONS], electrode_tags[DIMENSIONS]; /* Entity, int64_t */
    List cells[DIMENSIONS], facets[DIMENSIONS];            /* as in a BaseMesh */
} Reader;

/* Appends one item; NULL if there is no room. */
static void *append(List *list, size_t size) {
    if (list->count == list->capacity) {
        const int64_t capacity = 2 * list->capacity + 64;
        void *items = capacity < PETSC_MAX_INT / 8 ? realloc(list->items, capacity * size) : NULL;
        if (items == NULL) {
            error_record("a Gmsh mesh is too large to read; use a coarser one with --refine");
            return NULL;
        }
        list->items = items;
        list->capacity = capacity;
    }
    return memset((char *)list->items + size * list->count++, 0, size);
}

#define APPEND(pointer, list)                                                                      \
    do {                                                                                           \
        (pointer) = append(list, sizeof *(pointer));                                               \
        if ((pointer) == NULL)                                                                     \
            return PDMCC_FAILURE;                                                                  \
    } while (0)

static int compare_tags(const void *a, const void *b) {
    const int64_t left = *(const int64_t *)a, right = *(const int64_t *)b;
    return (left > right) - (left < right);
}

static void sort_by_tag(List *list, size_t size) {
    if (list->count > 0)
        qsort(list->items, list->count, size, compare_tags);
}

static void *find_tag(const List *list, size_t size, int64_t tag) {
    return list->count > 0 ? bsearch(&tag, list->items, list->count, size, compare_tags) : NULL;
}

static int64_t read_tag(Reader *reader) {
    return reader->version == 2 ? scan_int(&reader->scan) : scan_long(&reader->scan);
}

/* Version 2 writes a section's count as text even in a binary file. */
static int64_t read_text_count(Reader *reader) {
    char rest[SCAN_WORD_BYTES];
    const bool binary = reader->scan.binary;
    reader->scan.binary = false;
    const int64_t count = scan_long(&reader->scan);
    scan_line(&reader->scan, rest);
    reader->scan.binary = binary;
    return scan_plausible(&reader->scan, count);
}

static int64_t read_count(Reader *reader) {
    return scan_plausible(&reader->scan, scan_long(&reader->scan));
}

static int read_format(Reader *reader) {
    Scan *scan = &reader->scan;
    char word[SCAN_WORD_BYTES];
    scan_past(scan, "$MeshFormat");
    const double version = scan_real(scan);
    reader->binary = scan_int(scan) != 0;
    const int size = scan_int(scan);
    if (scan->failed)
        return BAD_INPUT("%s: not a Gmsh mesh; make one with gmsh -2 FILE.geo", reader->name);
    reader->version = version >= 2 && version < 3 ? 2 : version == 4.1 ? 4 : 0;
    if (reader->version == 0 || (reader->binary && size != 8))
        return BAD_INPUT("%s: Gmsh format %g is not supported; save it again with gmsh -format "
                         "msh41",
                         reader->name, version);
    scan_line(scan, word);
    scan->binary = reader->binary;
    scan->swapped = reader->binary && scan_int(scan) != 1;
    return 0;
}

/* Whether elements of this dimension may be electrodes. */
static bool is_boundary(int dimension) {
    return dimension == 1 || dimension == 2;
}

static int read_names(Reader *reader) {
    Scan *scan = &reader->scan;
    scan->binary = false;
    for (int64_t left = read_count(reader); left > 0 && !scan->failed; left--) {
        char line[SCAN_WORD_BYTES];
        const int dimension = scan_int(scan), tag = scan_int(scan);
        scan_line(scan, line);
        const char *name = line + strspn(line, " \t\"");
        if (is_boundary(dimension) &&
            (!strncasecmp(name, "elec", 4) || !strncasecmp(name, "elek", 4))) {
            int64_t *slot;
            APPEND(slot, &reader->electrode_tags[dimension]);
            *slot = tag;
        }
    }
    for (int dimension = 0; dimension < DIMENSIONS; dimension++)
        sort_by_tag(&reader->electrode_tags[dimension], sizeof(int64_t));
    return 0;
}

/* A point has a place; anything larger has a bounding box, and what bounds it. */
static int read_entity(Reader *reader, bool is_point, Entity *entity) {
    Scan *scan = &reader->scan;
    *entity = (Entity){.tag = scan_int(scan)};
    for (int k = 0; k < (is_point ? 3 : 6); k++)
        scan_real(scan);
    for (int64_t left = read_count(reader); left > 0 && !scan->failed; left--) {
        const int group = scan_int(scan);
        if (entity->groups < MOST_GROUPS)
            entity->group[entity->groups++] = group;
        else if (!is_point)
            return BAD_INPUT("%s: a curve or surface is in more than %d physical groups",
                             reader->name, MOST_GROUPS);
    }
    for (int64_t left = is_point ? 0 : read_count(reader); left > 0 && !scan->failed; left--)
        scan_int(scan);
    return 0;
}

static int read_entities(Reader *reader) {
    int64_t counts[4];
    Entity point, *entity;
    for (int dimension = 0; dimension < 4; dimension++)
        counts[dimension] = read_count(reader);
    for (int64_t left = counts[0]; left > 0 && !reader->scan.failed; left--)
        TRY(read_entity(reader, true, &point));
    for (int dimension = 1; is_boundary(dimension); dimension++) {
        for (int64_t left = counts[dimension]; left > 0 && !reader->scan.failed; left--) {
            APPEND(entity, &reader->entities[dimension]);
            TRY(read_entity(reader, false, entity));
        }
        sort_by_tag(&reader->entities[dimension], sizeof(Entity));
    }
    return 0;
}

static void read_place(Reader *reader, Node *node, int parameters) {
    for (int k = 0; k < 3; k++)
        node->place[k] = scan_real(&reader->scan);
    for (int k = 0; k < parameters && k < 3; k++)
        scan_real(&reader->scan);
}

/* Version 2 puts each tag before its place, and version 4 all tags before all places. */
static int read_node_block(Reader *reader, int64_t count, int parameters) {
    const int64_t first = reader->nodes.count;
    Node *node;
    for (int64_t left = count; left > 0 && !reader->scan.failed; left--) {
        APPEND(node, &reader->nodes);
        node->tag = read_tag(reader);
        if (reader->version == 2)
            read_place(reader, node, 0);
    }
    for (int64_t i = first; reader->version == 4 && i < reader->nodes.count; i++)
        read_place(reader, (Node *)reader->nodes.items + i, parameters);
    return 0;
}

/* The number of blocks in a section of version 4, without the totals that follow it. */
static int64_t read_block_count(Reader *reader) {
    const int64_t blocks = read_count(reader);
    for (int k = 0; k < 3; k++)
        scan_long(&reader->scan);
    return blocks;
}

static int read_nodes(Reader *reader) {
    Scan *scan = &reader->scan;
    if (reader->nodes.count > 0)
        return BAD_INPUT("%s: holds more than one mesh; save them apart", reader->name);
    if (reader->version == 2)
        TRY(read_node_block(reader, read_text_count(reader), 0));
    else
        for (int64_t left = read_block_count(reader); left > 0 && !scan->failed; left--) {
            const int dimension = scan_int(scan);
            scan_int(scan);
            const bool parametric = scan_int(scan) != 0;
            TRY(read_node_block(reader, read_count(reader), parametric ? dimension : 0));
        }
    sort_by_tag(&reader->nodes, sizeof(Node));
    return 0;
}

static int identify(const Reader *reader, int type, ElementKind *kind) {
    static const ElementKind USABLE[] = {
        [15] = {0, 1}, [1] = {1, 2},   [8] = {1, 3}, [26] = {1, 4},  [2] = {2, 3},
        [9] = {2, 6},  [21] = {2, 10}, [4] = {3, 4}, [11] = {3, 10}, [29] = {3, 20}};
    *kind = type > 0 && type < (int)PETSC_STATIC_ARRAY_LENGTH(USABLE) ? USABLE[type] : USABLE[0];
    if (kind->nodes > 0 || reader->scan.failed)
        return 0;
    if (type == 3 || type == 10 || type == 16)
        return BAD_INPUT("%s: holds quadrilaterals, and only triangles and tetrahedra are "
                         "supported; mesh it again without Recombine",
                         reader->name);
    if ((type >= 5 && type <= 7) || (type >= 12 && type <= 19))
        return BAD_INPUT("%s: holds hexahedra, prisms or pyramids, and only tetrahedra are "
                         "supported; mesh it again without Recombine",
                         reader->name);
    return BAD_INPUT("%s: Gmsh element type %d is not supported; mesh it again with -order 1",
                     reader->name, type);
}

/* Reads the nodes of an element that is in the physical groups of `owner`. */
static int read_element(Reader *reader, ElementKind kind, const Entity *owner) {
    PetscInt corner[MOST_CORNERS] = {0};
    for (int k = 0; k < kind.nodes; k++) {
        const int64_t tag = read_tag(reader);
        const Node *node = find_tag(&reader->nodes, sizeof(Node), tag);
        if (reader->scan.failed)
            return 0;
        if (node == NULL)
            return BAD_INPUT("%s: an element uses node %lld, which the file does not have",
                             reader->name, (long long)tag);
        if (k <= kind.dimension)
            corner[k] = (PetscInt)(node - (const Node *)reader->nodes.items);
    }
    if (kind.dimension >= 2) {
        PetscInt(*cell)[MOST_CORNERS];
        APPEND(cell, &reader->cells[kind.dimension]);
        memcpy(cell, corner, sizeof corner);
    }
    for (int g = 0; is_boundary(kind.dimension) && owner != NULL && g < owner->groups; g++) {
        BaseFacet *facet;
        APPEND(facet, &reader->facets[kind.dimension]);
        *facet = (BaseFacet){{corner[0], corner[1], corner[2]}, owner->group[g]};
    }
    return 0;
}

/* The first of an element's tags is its physical group. */
static int read_tagged_element(Reader *reader, int type, int tags) {
    ElementKind kind;
    Entity owner = {.groups = tags > 0};
    TRY(identify(reader, type, &kind));
    for (int k = 0; k < tags && !reader->scan.failed; k++)
        owner.group[k > 0] = scan_int(&reader->scan);
    return read_element(reader, kind, &owner);
}

static int read_elements_2(Reader *reader) {
    Scan *scan = &reader->scan;
    int type = 0, run = 0, tags = 0; /* a binary file states these once for a run of elements */
    for (int64_t left = read_text_count(reader); left > 0 && !scan->failed; left--) {
        if (reader->binary && run <= 0) {
            type = scan_int(scan);
            run = (int)scan_plausible(scan, scan_int(scan));
            tags = scan_int(scan);
        }
        scan_int(scan);
        if (reader->binary) {
            run--;
        } else {
            type = scan_int(scan);
            tags = scan_int(scan);
        }
        TRY(read_tagged_element(reader, type, tags));
    }
    return 0;
}

static int read_elements_4(Reader *reader) {
    Scan *scan = &reader->scan;
    for (int64_t blocks = read_block_count(reader); blocks > 0 && !scan->failed; blocks--) {
        ElementKind kind;
        scan_int(scan);
        const int tag = scan_int(scan);
        TRY(identify(reader, scan_int(scan), &kind));
        const Entity *owner = find_tag(&reader->entities[kind.dimension], sizeof(Entity), tag);
        for (int64_t left = read_count(reader); left > 0 && !scan->failed; left--) {
            scan_long(scan);
            TRY(read_element(reader, kind, owner));
        }
    }
    return 0;
}

static int read_section(Reader *reader, const char *section) {
    if (strcmp(section, "PhysicalNames") == 0)
        return read_names(reader);
    if (strcmp(section, "Entities") == 0 && reader->version == 4)
        return read_entities(reader);
    if (strcmp(section, "Nodes") == 0)
        return read_nodes(reader);
    if (strcmp(section, "Elements") == 0)
        return reader->version == 2 ? read_elements_2(reader) : read_elements_4(reader);
    if (strcmp(section, "PartitionedEntities") == 0)
        return BAD_INPUT("%s: is partitioned; save it whole, and pdmcc will partition it",
                         reader->name);
    return 0;
}

static int read_sections(Reader *reader) {
    Scan *scan = &reader->scan;
    char word[SCAN_WORD_BYTES], text[SCAN_WORD_BYTES + 8];
    TRY(read_format(reader));
    while (scan_word(scan, word)) {
        if (word[0] != '$' || strncmp(word, "$End", 4) == 0)
            continue;
        scan_line(scan, text);
        scan->binary = reader->binary;
        TRY(read_section(reader, word + 1));
        snprintf(text, sizeof text, "$End%s", word + 1);
        scan_past(scan, text);
        if (scan->failed)
            return BAD_INPUT("%s: its %s section is damaged or cut short; save the mesh again",
                             reader->name, word);
    }
    return 0;
}

static int copy_points(const Reader *reader, BaseMesh *base) {
    const Node *nodes = reader->nodes.items;
    double extent = 0, thickness = 0;
    base->nodes = (PetscInt)reader->nodes.count;
    ALLOCATE(base->point, base->nodes);
    for (PetscInt i = 0; i < base->nodes; i++) {
        const double *place = nodes[i].place, *first = nodes[0].place;
        if (!isfinite(place[0]) || !isfinite(place[1]) || !isfinite(place[2]))
            return BAD_INPUT("%s: node %lld is not at a finite place", reader->name,
                             (long long)nodes[i].tag);
        memcpy(base->point[i], place, base->dimension * sizeof *place);
        extent = fmax(extent, hypot(place[0] - first[0], place[1] - first[1]));
        thickness = fmax(thickness, fabs(place[2] - first[2]));
    }
    if (base->dimension == 2 && thickness > 1e-6 * extent)
        return BAD_INPUT("%s: has no tetrahedra, and does not lie in a plane of constant z; for a "
                         "solid, make it a Physical Volume and mesh it with gmsh -3",
                         reader->name);
    return 0;
}

static void keep_electrode_facets(const Reader *reader, BaseMesh *base) {
    const List *named = &reader->electrode_tags[base->dimension - 1];
    for (int64_t f = 0; f < reader->facets[base->dimension - 1].count; f++) {
        BaseFacet facet = base->facet[f];
        /* A minus sign only turns the curve or surface round. */
        facet.electrode = facet.electrode == INT32_MIN ? 0 : abs(facet.electrode);
        if (named->count > 0 ? find_tag(named, sizeof(int64_t), facet.electrode) != NULL
                             : facet.electrode != 0)
            base->facet[base->facets++] = facet;
    }
}

int gmsh_parse(const char *name, const char *bytes, size_t size, BaseMesh *base) {
    Reader reader = {.scan = {.at = bytes, .end = bytes + size}, .name = name};
    int status = read_sections(&reader);
    const int dimension = reader.cells[3].count > 0 ? 3 : 2;
    *base = (BaseMesh){.dimension = dimension,
                       .cells = (PetscInt)reader.cells[dimension].count,
                       .cell = reader.cells[dimension].items,
                       .facet = reader.facets[dimension - 1].items};
    keep_electrode_facets(&reader, base);
    if (status == 0)
        status = copy_points(&reader, base);
    reader.cells[dimension].items = reader.facets[dimension - 1].items = NULL;
    free(reader.nodes.items);
    for (int d = 0; d < DIMENSIONS; d++) {
        free(reader.entities[d].items);
        free(reader.electrode_tags[d].items);
        free(reader.cells[d].items);
        free(reader.facets[d].items);
    }
    return status != 0 ? status : base_mesh_tidy(base, name);
}

int gmsh_read(const char *path, BaseMesh *base) {
    struct stat facts;
    *base = (BaseMesh){0};
    if (stat(path, &facts) == 0 && !S_ISREG(facts.st_mode))
        return BAD_INPUT("%s: not a regular file", path);
    FILE *file = fopen(path, "rb");
    if (file == NULL)
        return BAD_INPUT("%s: %s", path, strerror(errno));
    char *bytes = allocate(facts.st_size, 1);
    const int status = bytes == NULL
                           ? PDMCC_FAILURE
                           : gmsh_parse(path, bytes, fread(bytes, 1, facts.st_size, file), base);
    free(bytes);
    fclose(file);
    return status;
}

/* The XML of an OME-TIFF: the order, number and size of its planes. */
#include "io/array/words.h"
#include "io/formats/tiff/description.h"

#include <ctype.h>
#include <expat.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    Array *array;
    Stack *stack;
    int samples, images;
    const char *fault; /* follows "its OME description" */
} Ome;

/* The value of the attribute that is called stem, letter and tail, or "". */
static const char *attribute(const char **pairs, const char *stem, int letter, const char *tail) {
    char key[32];
    snprintf(key, sizeof key, "%s%.1s%s", stem, (char[]){(char)toupper(letter), '\0'}, tail);
    for (; pairs[0] != NULL; pairs += 2)
        if (strcmp(pairs[0], key) == 0)
            return pairs[1];
    return "";
}

static void take_pixels(Ome *ome, const char **pairs) {
    const char *order = attribute(pairs, "DimensionOrder", 0, "");
    if (strlen(order) != 5 || strncmp(order, "XY", 2) != 0 || strspn(order + 2, "ZCT") != 3) {
        ome->fault = "has no valid DimensionOrder";
        return;
    }
    *ome->stack = (Stack){.dialect = "OME", .rank = 3};
    for (int a = 0; a < 3; a++) {
        const char letter = (char)tolower(order[4 - a]);
        const double size = strtod(attribute(pairs, "Size", letter, ""), NULL);
        ome->stack->letters[a] = letter;
        ome->stack->shape[a] = fmax(1, letter == 'c' ? size / ome->samples : size);
    }
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        const char *unit = attribute(pairs, "PhysicalSize", PLACEMENT_LETTERS[a], "Unit");
        const double size =
            strtod(attribute(pairs, "PhysicalSize", PLACEMENT_LETTERS[a], ""), NULL);
        const double millimetres = size * unit_millimetres(unit[0] != '\0' ? unit : "um");
        if (millimetres > 0 && isfinite(millimetres))
            ome->array->stored.placement.spacing[a] = millimetres;
        else if (size != 0)
            array_warn(ome->array, "its PhysicalSize of %g %s is not used", size, unit);
    }
}

/* A plane in this file must lie on the page that DimensionOrder gives it. */
static void check_planes(Ome *ome, const char **pairs) {
    const Stack *stack = ome->stack;
    const double page = strtod(attribute(pairs, "IFD", 0, ""), NULL);
    double plane = 0;
    for (int a = 0; a < stack->rank; a++)
        plane = plane * stack->shape[a] +
                strtod(attribute(pairs, "First", stack->letters[a], ""), NULL);
    if (page != plane)
        ome->stack->is_shuffled = true;
}

static void on_element(void *context, const char *name, const char **pairs) {
    Ome *ome = context;
    if (strchr(name, ':') != NULL)
        name = strchr(name, ':') + 1;
    if (strcmp(name, "Pixels") == 0 && ome->images++ == 0)
        take_pixels(ome, pairs);
    else if (strcmp(name, "TiffData") == 0 && ome->images == 1)
        check_planes(ome, pairs);
    else if (strncmp(name, "ModuloAlong", strlen("ModuloAlong")) == 0)
        ome->fault = "folds further axes into Z, C or T (Modulo); save one volume";
    else if (strcmp(name, "BinaryOnly") == 0)
        array_warn(ome->array, "its axes and voxel size are in a companion file (BinaryOnly), "
                               "which is not read");
}

int ome_describe(Array *array, const char *xml, int samples, Stack *stack) {
    Ome ome = {.array = array, .stack = stack, .samples = samples};
    XML_Parser parser = XML_ParserCreate(NULL);
    if (parser == NULL)
        return FAILURE("out of memory");
    XML_SetUserData(parser, &ome);
    XML_SetStartElementHandler(parser, on_element);
    if (XML_Parse(parser, xml, (int)strlen(xml), true) != XML_STATUS_OK && ome.images == 0)
        ome.fault = "is not valid XML";
    XML_ParserFree(parser);
    if (ome.images > 1)
        ome.fault = "lists several images (series); save one";
    return ome.fault == NULL ? 0 : BAD_INPUT("%s: its OME description %s", array->name, ome.fault);
}

#include "io/formats/ismrmrd/header.h"

#include "io/array/text.h"

#include <expat.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { WORD_BYTES = 64, LARGEST_INDEX = 65535 };

#define TRIPLE(parent) parent "/z", parent "/y", parent "/x"

/* Paths below ismrmrdHeader/encoding. */
static const char *const wanted[] = {TRIPLE("encodedSpace/matrixSize"),
                                     TRIPLE("encodedSpace/fieldOfView_mm"),
                                     TRIPLE("reconSpace/matrixSize"),
                                     TRIPLE("reconSpace/fieldOfView_mm"),
                                     "encodingLimits/kspace_encoding_step_2/center",
                                     "encodingLimits/kspace_encoding_step_1/center",
                                     "trajectory",
                                     "parallelImaging/calibrationMode"};
enum { ENCODED = 0, RECON = 6, CENTRE = 12, TRAJECTORY = 14, CALIBRATION_MODE, WANTED };

typedef struct {
    char path[256];
    int too_deep; /* open elements that did not fit in the path */
    int encodings;
    char words[WANTED][WORD_BYTES];
} Parse;

static void open_element(void *context, const char *name, const char **attributes) {
    (void)attributes;
    Parse *parse = context;
    const char *local = strchr(name, ':') != NULL ? strrchr(name, ':') + 1 : name;
    const size_t length = strlen(parse->path);
    if (parse->too_deep > 0 || length + strlen(local) + 2 > sizeof parse->path) {
        parse->too_deep++;
        return;
    }
    snprintf(parse->path + length, sizeof parse->path - length, "/%s", local);
    parse->encodings += strcmp(parse->path, "/ismrmrdHeader/encoding") == 0;
}

static void close_element(void *context, const char *name) {
    (void)name;
    Parse *parse = context;
    if (parse->too_deep > 0)
        parse->too_deep--;
    else
        *strrchr(parse->path, '/') = '\0';
}

/* Text may arrive in several pieces. */
static void take_text(void *context, const char *text, int length) {
    static const char parent[] = "/ismrmrdHeader/encoding/";
    Parse *parse = context;
    if (parse->encodings != 1 || strncmp(parse->path, parent, strlen(parent)) != 0)
        return;
    for (int i = 0; i < WANTED; i++)
        if (strcmp(parse->path + strlen(parent), wanted[i]) == 0)
            for (int k = 0, used = (int)strlen(parse->words[i]); k < length; k++)
                if (used < WORD_BYTES - 1 && (used > 0 || text[k] > ' '))
                    parse->words[i][used++] = text[k];
}

static int parse_xml(const char *path, const char *xml, Parse *parse) {
    XML_Parser parser = XML_ParserCreate(NULL);
    if (parser == NULL)
        return FAILURE("out of memory");
    XML_SetUserData(parser, parse);
    XML_SetElementHandler(parser, open_element, close_element);
    XML_SetCharacterDataHandler(parser, take_text);
    xml += strspn(xml, " \t\r\n");
    int status = 0;
    if (XML_Parse(parser, xml, (int)strnlen(xml, 1 << 30), true) != XML_STATUS_OK)
        status = BAD_INPUT("%s: line %d of its XML header: %s", path,
                           (int)XML_GetCurrentLineNumber(parser),
                           XML_ErrorString(XML_GetErrorCode(parser)));
    XML_ParserFree(parser);
    return status;
}

/* An absent number leaves *value as it is. */
static int read_number(const char *path, Parse *parse, int item, double least, double *value) {
    char *word = text_trim(parse->words[item]), *end = word;
    if (*word != '\0')
        *value = strtod(word, &end);
    if (*end != '\0' || !(*value >= least && *value <= LARGEST_INDEX))
        return BAD_INPUT("%s: %s in its XML header is \"%s\", not a number from %g to %d", path,
                         wanted[item], word, least, LARGEST_INDEX);
    return 0;
}

static int read_space(const char *path, Parse *parse, int first, IsmrmrdSpace *space) {
    for (int a = 0; a < 3; a++) {
        double size = (double)space->size[a];
        TRY(read_number(path, parse, first + a, 1, &size));
        TRY(read_number(path, parse, first + 3 + a, 0, &space->extent[a]));
        space->size[a] = (int64_t)size;
    }
    return 0;
}

int ismrmrd_parse_header(const char *path, const char *xml, IsmrmrdHeader *header) {
    Parse parse = {0};
    TRY(parse_xml(path, xml, &parse));
    const char *trajectory = text_trim(parse.words[TRAJECTORY]);
    if (*trajectory == '\0')
        return BAD_INPUT("%s: its XML header has no encoding with a trajectory", path);
    if (strcasecmp(trajectory, "cartesian") != 0)
        return BAD_INPUT("%s: has the non-Cartesian trajectory \"%s\", which is not supported; "
                         "grid it first",
                         path, trajectory);
    *header = (IsmrmrdHeader){.encoded.size = {1}};
    TRY(read_space(path, &parse, ENCODED, &header->encoded));
    header->recon = header->encoded;
    memset(header->recon.extent, 0, sizeof header->recon.extent);
    TRY(read_space(path, &parse, RECON, &header->recon));
    for (int a = 0; a < 2; a++) {
        double centre = floor((double)header->encoded.size[a] / 2);
        TRY(read_number(path, &parse, CENTRE + a, 0, &centre));
        header->centre[a] = (int64_t)centre;
    }
    const char *mode = text_trim(parse.words[CALIBRATION_MODE]);
    header->separate_calibration = strcmp(mode, "separate") == 0 || strcmp(mode, "external") == 0;
    return 0;
}

#include "io/formats/ismrmrd/header.h"

#include "io/array/text.h"

#include <expat.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { WORD_BYTES = 64, LARGEST_INDEX = 65535 };

#define TRIPLE(parent) "encoding/" parent "/z", "encoding/" parent "/y", "encoding/" parent "/x"
#define LIMIT(step, name) "encoding/encodingLimits/kspace_encoding_step_" #step "/" name
#define LIMITS(step) LIMIT(step, "minimum"), LIMIT(step, "maximum"), LIMIT(step, "center")

/* Paths below ismrmrdHeader. */
static const char *const wanted[] = {TRIPLE("encodedSpace/matrixSize"),
                                     TRIPLE("encodedSpace/fieldOfView_mm"),
                                     TRIPLE("reconSpace/matrixSize"),
                                     TRIPLE("reconSpace/fieldOfView_mm"),
                                     LIMITS(2),
                                     LIMITS(1),
                                     LIMITS(0),
                                     "encoding/trajectory",
                                     "encoding/parallelImaging/calibrationMode",
                                     "encoding/parallelImaging/multiband/multiband_factor",
                                     "acquisitionSystemInformation/relativeReceiverNoiseBandwidth"};
enum {
    ENCODED = 0,
    RECON = 6,
    STEPS = 12,
    TRAJECTORY = 21,
    CALIBRATION_MODE,
    MULTIBAND_FACTOR,
    NOISE_BANDWIDTH,
    WANTED
};

typedef struct {
    char path[256];
    int too_deep;            /* open elements that did not fit in the path */
    int encoding, encodings; /* the wanted one, and how many have begun */
    bool is_multiband;
    char words[WANTED][WORD_BYTES];
} Parse;

static bool in_wanted_encoding(const Parse *parse) {
    return parse->encodings == parse->encoding + 1;
}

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
    parse->is_multiband |= in_wanted_encoding(parse) && strcmp(local, "multiband") == 0;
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
    static const char parent[] = "/ismrmrdHeader/";
    Parse *parse = context;
    if (strncmp(parse->path, parent, strlen(parent)) != 0)
        return;
    for (int i = 0; i < WANTED; i++)
        if ((i == NOISE_BANDWIDTH || in_wanted_encoding(parse)) &&
            strcmp(parse->path + strlen(parent), wanted[i]) == 0)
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

/* A centre of 0, the schema's default, is taken as not stated if the steps fill the matrix. */
static int read_limits(const char *path, Parse *parse, int first, int64_t size,
                       IsmrmrdLimits *limits) {
    const bool has_most = *text_trim(parse->words[first + 1]) != '\0';
    double numbers[] = {0, 0, floor((double)size / 2)};
    for (int i = 0; i < 3; i++)
        TRY(read_number(path, parse, first + i, 0, &numbers[i]));
    *limits = (IsmrmrdLimits){(int64_t)numbers[0], has_most ? (int64_t)numbers[1] : -1,
                              (int64_t)numbers[2]};
    if (limits->centre == 0 && limits->most == size - 1)
        limits->centre = size / 2;
    return 0;
}

static int check_kind(const char *path, Parse *parse) {
    const char *trajectory = text_trim(parse->words[TRAJECTORY]);
    if (*trajectory == '\0')
        return BAD_INPUT("%s: its XML header has no encoding %d with a trajectory", path,
                         parse->encoding);
    if (parse->is_multiband && strcmp(text_trim(parse->words[MULTIBAND_FACTOR]), "1") != 0)
        return BAD_INPUT("%s: is a multiband scan, whose slices lie on top of each other; "
                         "separate them first",
                         path);
    return 0;
}

int ismrmrd_parse_header(const char *path, const char *xml, int encoding, IsmrmrdHeader *header) {
    Parse parse = {.encoding = encoding};
    TRY(parse_xml(path, xml, &parse));
    TRY(check_kind(path, &parse));
    *header = (IsmrmrdHeader){.encoded.size = {1},
                              .is_cartesian =
                                  strcasecmp(text_trim(parse.words[TRAJECTORY]), "cartesian") == 0};
    TRY(read_space(path, &parse, ENCODED, &header->encoded));
    header->recon = header->encoded;
    memset(header->recon.extent, 0, sizeof header->recon.extent);
    TRY(read_space(path, &parse, RECON, &header->recon));
    for (int a = 0; a < 3; a++)
        TRY(read_limits(path, &parse, STEPS + 3 * a, header->encoded.size[a], &header->limits[a]));
    TRY(read_number(path, &parse, NOISE_BANDWIDTH, 0, &header->noise_bandwidth));
    if (header->noise_bandwidth == 0)
        header->noise_bandwidth = 1;
    const char *mode = text_trim(parse.words[CALIBRATION_MODE]);
    header->separate_calibration = strcmp(mode, "separate") == 0 || strcmp(mode, "external") == 0;
    return 0;
}

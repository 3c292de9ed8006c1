#include "io/formats/ismrmrd/selection.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const char *const ismrmrd_counter_names[COUNTERS] = {
    "slice", "contrast", "phase", "set",   "repetition", "average", "user0",
    "user1", "user2",    "user3", "user4", "user5",      "user6",   "user7"};

Content content_of_role(const char *role) {
    static const char *const roles[CONTENTS] = {"kspace", "mask", "calibration", "noise_scan",
                                                "trajectory"};
    Content content = CONTENT_KSPACE;
    while (content < CONTENTS && strcasecmp(role, roles[content]) != 0)
        content++;
    return content;
}

/* Whether the item is NAME=N, with N a value of a counter. */
static bool parse_number(const char *item, const char *name, int *number) {
    const size_t length = strlen(name);
    if (strncasecmp(item, name, length) != 0 || item[length] != '=')
        return false;
    char *end;
    const long value = strtol(item + length + 1, &end, 10);
    *number = (int)value;
    return *end == '\0' && end != item + length + 1 && value >= 0 && value <= UINT16_MAX;
}

static bool parse_item(const char *item, Selection *selection) {
    if (item[0] == '/')
        return snprintf(selection->group, PATH_BYTES, "%s", item) > 0;
    for (int c = 0; c < COUNTERS; c++)
        if (parse_number(item, ismrmrd_counter_names[c], &selection->counters[c]))
            return true;
    if (parse_number(item, "encoding", &selection->encoding))
        return true;
    selection->content = content_of_role(item);
    return selection->content < CONTENTS;
}

bool selection_parse(const char *member, Selection *selection) {
    *selection = (Selection){.encoding = -1};
    for (int c = 0; c < COUNTERS; c++)
        selection->counters[c] = -1;
    char items[PATH_BYTES], *rest;
    snprintf(items, sizeof items, "%s", member);
    for (char *item = strtok_r(items, ",", &rest); item; item = strtok_r(NULL, ",", &rest))
        if (!parse_item(item, selection))
            return false;
    return true;
}

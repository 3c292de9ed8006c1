/* What Linux says of memory: free pages, control groups (SLURM, containers) and ulimit. */
#include "cli/process/memory.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

enum { KIB = 1024 };

/* The number after `key` on the first line that begins with it. */
static double read_number(const char *path, const char *key, double otherwise) {
    FILE *stream = fopen(path, "r");
    if (stream == NULL)
        return otherwise;
    char line[256], *end;
    double value = otherwise;
    while (fgets(line, sizeof line, stream) != NULL)
        if (strncmp(line, key, strlen(key)) == 0) {
            const double number = strtod(line + strlen(key), &end);
            value = end > line + strlen(key) ? number : otherwise;
            break;
        }
    fclose(stream);
    return value;
}

/* A version of control groups: where it is, and its names for the limit and for what is held. */
typedef struct {
    const char *marker, *root, *limit, *held;
} Hierarchy;

static const Hierarchy hierarchies[] = {
    {"0::", "/sys/fs/cgroup", "memory.max", "anon "},
    {":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "}};

/* The least room in a group and its ancestors. Cached files do not count, as they give way. */
static double group_room(const Hierarchy *hierarchy, char *group) {
    double room = INFINITY;
    for (char *cut = group + strcspn(group, "\n"); cut != NULL; cut = strrchr(group, '/')) {
        *cut = '\0';
        char path[2 * PATH_MAX];
        snprintf(path, sizeof path, "%s%s/%s", hierarchy->root, group, hierarchy->limit);
        const double limit = read_number(path, "", INFINITY);
        snprintf(path, sizeof path, "%s%s/memory.stat", hierarchy->root, group);
        if (isfinite(limit))
            room = fmin(room, limit - read_number(path, hierarchy->held, 0));
    }
    return room;
}

static double control_group_room(void) {
    FILE *stream = fopen("/proc/self/cgroup", "r");
    if (stream == NULL)
        return INFINITY;
    double room = INFINITY;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, stream) != NULL)
        for (int h = 0; h < 2; h++) {
            char *marker = strstr(line, hierarchies[h].marker);
            if (marker != NULL)
                room =
                    fmin(room, group_room(&hierarchies[h], marker + strlen(hierarchies[h].marker)));
        }
    fclose(stream);
    return room;
}

Room node_room(void) {
    const double available = KIB * (read_number("/proc/meminfo", "MemAvailable:", INFINITY) +
                                    read_number("/proc/meminfo", "SwapFree:", 0));
    const double allowed = control_group_room();
    return allowed < available ? (Room){allowed, "is left under the job's memory limit"}
                               : (Room){available, "is free"};
}

static double room_under(int resource, const char *key) {
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    return (double)limit.rlim_cur - KIB * read_number("/proc/self/status", key, 0);
}

Room process_room(void) {
    return (Room){fmin(room_under(RLIMIT_AS, "VmSize:"), room_under(RLIMIT_DATA, "VmData:")),
                  "is left under ulimit"};
}

double resident_bytes(void) {
    return KIB * read_number("/proc/self/status", "VmRSS:", 0);
}

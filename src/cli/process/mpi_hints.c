/* Open MPI 4 spends a third of a second, more than a small solve takes, in probing for network
 * cards and in starting a daemon for a lone process. Where neither can be of use we say so through
 * its environment. Whatever the user or the site has chosen stands. */
#include "cli/process/startup.h"

#include <glob.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#if defined(OMPI_MAJOR_VERSION) && defined(PDMCC_MPI_SYSCONFDIR)

enum { FIRST_DESCRIPTORS = 32 };

/* Whether a parameter file sets `name` to anything but a list of exclusions that spares ob1. */
static bool file_chooses(const char *folder, const char *file, const char *name) {
    char path[PATH_MAX], line[1024], key[64], value[256];
    snprintf(path, sizeof path, "%s/%s", folder != NULL ? folder : "", file);
    FILE *stream = fopen(path, "r");
    if (stream == NULL)
        return false;
    bool chooses = false;
    while (fgets(line, sizeof line, stream) != NULL)
        if (sscanf(line, " %63[a-z0-9_] = %255[^\n]", key, value) == 2 && strcmp(key, name) == 0)
            chooses |= value[0] != '^' || strstr(value, "ob1") != NULL;
    fclose(stream);
    return chooses;
}

static bool chosen(const char *name) {
    char variable[64];
    snprintf(variable, sizeof variable, "OMPI_MCA_%s", name);
    return getenv(variable) != NULL ||
           file_chooses(getenv("HOME"), ".openmpi/mca-params.conf", name) ||
           file_chooses(PDMCC_MPI_SYSCONFDIR, "openmpi-mca-params.conf", name);
}

static bool has_other_parameter_files(void) {
    return chosen("mca_base_param_files") || chosen("mca_param_files") ||
           chosen("mca_base_param_file_prefix") || chosen("mca_base_envar_file_prefix") ||
           getenv("OPAL_PREFIX") != NULL || getenv("OPAL_SYSCONFDIR") != NULL;
}

static bool has_fabric(void) {
    glob_t cards;
    const bool found = glob("/sys/class/infiniband/*", 0, NULL, &cards) == 0;
    globfree(&cards);
    return found;
}

/* Processes without a daemon all have job number 0, so each needs a session folder of its own.
 * MPI_Finalize removes it. */
static void go_without_daemon(void) {
    const char *base = getenv("TMPDIR");
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s/ompi.XXXXXX", base != NULL ? base : "/tmp");
    if (chosen("ess_singleton_isolated") || chosen("orte_tmpdir_base") ||
        chosen("orte_top_session_dir") || mkdtemp(folder) == NULL)
        return;
    setenv("OMPI_MCA_orte_top_session_dir", folder, 0);
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
}

/* Without mpirun each process has hwloc survey the machine. A lone one has no use for the devices,
 * or for a visit to every core. */
static void survey_no_devices(void) {
    if (getenv("HWLOC_COMPONENTS") != NULL || getenv("HWLOC_PLUGINS_PATH") != NULL ||
        getenv("HWLOC_XMLFILE") != NULL)
        return;
    setenv("HWLOC_COMPONENTS", "-linuxio,-x86", 0);
    setenv("HWLOC_PLUGINS_PATH", "", 0);
}

void shorten_mpi_start(void) {
    if (has_other_parameter_files())
        return;
    const char *ranks = getenv("OMPI_COMM_WORLD_SIZE");
    const char *ranks_here = getenv("OMPI_COMM_WORLD_LOCAL_SIZE");
    const bool alone = ranks == NULL && getenv("PMIX_RANK") == NULL && getenv("PMI_RANK") == NULL &&
                       getenv("SLURM_STEP_ID") == NULL;
    const bool one_node = ranks != NULL && ranks_here != NULL && strcmp(ranks, ranks_here) == 0;
    if (alone)
        go_without_daemon();
    if (alone && !has_fabric())
        survey_no_devices();
    const bool layer_is_chosen = chosen("pml") || chosen("mtl") || chosen("pml_monitoring_enable");
    if ((alone || one_node) && !has_fabric() && !layer_is_chosen)
        setenv("OMPI_MCA_pml", "ob1", 0); /* what the probing would end with */
}

/* MPI_Finalize sends mpirun two short messages in a row over TCP, and Nagle's algorithm holds the
 * second back for 40 ms. Descriptors that are no TCP sockets refuse the option. */
void shorten_mpi_end(void) {
    const int on = 1;
    for (int descriptor = 3; descriptor < FIRST_DESCRIPTORS; descriptor++)
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

#else

void shorten_mpi_end(void) {
}

void shorten_mpi_start(void) {
}

#endif

/* Preloaded by bench_messages.py. Open MPI's monitoring misses persistent sends, which PetscSF
 * uses. This counts them, and adds a line in the monitoring's own form to persistent.RANK.prof. */
#include <mpi.h>
#include <stdio.h>

enum { MOST_SENDS = 1 << 16 };

static struct {
    MPI_Request request;
    long long bytes;
} sends[MOST_SENDS];
static int send_count;
static long long messages, bytes;

int MPI_Send_init(const void *values, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
                  MPI_Request *request) {
    int size;
    if (send_count == MOST_SENDS)
        return MPI_ERR_INTERN;
    const int status = PMPI_Send_init(values, count, type, to, tag, comm, request);
    PMPI_Type_size(type, &size);
    sends[send_count].request = *request;
    sends[send_count++].bytes = (long long)count * size;
    return status;
}

int MPI_Request_free(MPI_Request *request) {
    for (int i = 0; i < send_count; i++)
        if (sends[i].request == *request)
            sends[i] = sends[--send_count];
    return PMPI_Request_free(request);
}

int MPI_Startall(int count, MPI_Request requests[]) {
    for (int r = 0; r < count; r++)
        for (int i = 0; i < send_count; i++)
            if (sends[i].request == requests[r]) {
                messages++;
                bytes += sends[i].bytes;
            }
    return PMPI_Startall(count, requests);
}

int MPI_Start(MPI_Request *request) {
    return MPI_Startall(1, request);
}

int MPI_Finalize(void) {
    char name[64];
    int rank;
    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    snprintf(name, sizeof name, "persistent.%d.prof", rank);
    FILE *file = fopen(name, "w");
    if (file != NULL) {
        fprintf(file, "E\t%d\t0\t%lld bytes\t%lld msgs\n", rank, bytes, messages);
        fclose(file);
    }
    return PMPI_Finalize();
}

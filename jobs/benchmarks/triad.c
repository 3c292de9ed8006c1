/* The memory triad a = b + s·c on every rank at once. Prints the bytes a second of all ranks
 * together, counting 24 an element, as the mean over its rounds. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { ELEMENTS = 16000000, ROUNDS = 30 };

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    double *a = malloc(3 * sizeof *a * ELEMENTS);
    if (a == NULL)
        return MPI_Abort(MPI_COMM_WORLD, 1);
    double *b = a + ELEMENTS, *c = b + ELEMENTS;
    for (long i = 0; i < ELEMENTS; i++)
        a[i] = b[i] = c[i] = (double)i;
    MPI_Barrier(MPI_COMM_WORLD);
    const double began = MPI_Wtime();
    for (int round = 0; round < ROUNDS; round++) {
        for (long i = 0; i < ELEMENTS; i++)
            a[i] = b[i] + round * c[i];
        MPI_Allreduce(MPI_IN_PLACE, a + round, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    }
    if (rank == 0)
        printf("%g\n", 24.0 * ELEMENTS * ROUNDS * ranks / (MPI_Wtime() - began));
    free(a);
    return MPI_Finalize();
}

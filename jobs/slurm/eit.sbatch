#!/bin/bash
#SBATCH --job-name=pdmcc-eit
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@120
#   sbatch jobs/slurm/eit.sbatch target.mat -o out.h5 --tank kit4
# A tank's mesh is small, so a few ranks of one node are enough.
# Two minutes before its time limit the job writes a result. The same job goes on from it, if SLURM
# restarts it or if it is submitted again.
export OMP_NUM_THREADS=1
exec srun "${PDMCC:-pdmcc}" eit --continue "$@"

#!/bin/bash
#SBATCH --job-name=pdmcc-denoise
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=2G
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@120
#   sbatch jobs/slurm/denoise.sbatch volume.npy -o out.h5 --alpha 0.1
# Memory bandwidth sets the speed, so spread the ranks over sockets and nodes.
# Two minutes before its time limit the job writes a result. The same job goes on from it, if SLURM
# restarts it or if it is submitted again.
export OMP_NUM_THREADS=1
exec srun "${PDMCC:-pdmcc}" denoise --continue "$@"

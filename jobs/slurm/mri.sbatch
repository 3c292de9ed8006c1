#!/bin/bash
#SBATCH --job-name=pdmcc-mri
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#   sbatch jobs/slurm/mri.sbatch kspace.h5 -o out.h5 --maps maps.npy
# A Cartesian image is cut into slabs, so ranks beyond the length of that axis stay idle.
# Two minutes before its time limit the job writes a result. The same job goes on from it, if SLURM
# restarts it or if it is submitted again.
export OMP_NUM_THREADS=1
exec srun "${PDMCC:-pdmcc}" mri --continue "$@"

#!/bin/bash
#SBATCH --job-name=pdmcc-pet
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#   sbatch jobs/slurm/pet.sbatch sinogram.hs -o out.h5 --background 0.5
# The projector is the cost here, and it needs cores more than memory.
# Two minutes before its time limit the job writes a result. The same job goes on from it, if SLURM
# restarts it or if it is submitted again.
export OMP_NUM_THREADS=1
exec srun "${PDMCC:-pdmcc}" pet --continue "$@"

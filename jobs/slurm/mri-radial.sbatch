#!/bin/bash
#SBATCH --job-name=pdmcc-radial
#SBATCH --ntasks=1024
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@120
#   sbatch jobs/slurm/mri-radial.sbatch kspace.cfl --trajectory traj.cfl -o out.h5
# Sized for 256³ with 32 coils and 100,000 spokes: each coil gets 32 ranks. Keep --ntasks a
# multiple of the coils. Size another scan with: pdmcc mri ... --dry-run --ranks N
export OMP_NUM_THREADS=1
exec srun "${PDMCC:-pdmcc}" mri --continue "$@"

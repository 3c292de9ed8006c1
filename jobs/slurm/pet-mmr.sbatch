#!/bin/bash
#SBATCH --job-name=pdmcc-mmr
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=1200M
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#   sbatch jobs/slurm/pet-mmr.sbatch frame.l.hdr -o out.h5 --factors norm.hs --attenuation mu.hv
# One whole frame of a Siemens mMR at span 1: 354 million bins, and 127x344x344 voxels.
# As a sinogram it takes 0.72 GB on each of 32 ranks. A short list takes less;
# `pdmcc pet FILE --dry-run --ranks 32` tells.
# A checkpoint is 7 GB, and the finished result 0.12 GB.
export OMP_NUM_THREADS=1
exec srun "${PDMCC:-pdmcc}" pet --continue --keep image "$@"

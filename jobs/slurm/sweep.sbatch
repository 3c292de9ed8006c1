#!/bin/bash
#SBATCH --job-name=pdmcc-sweep
#SBATCH --array=0-4
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#   sbatch --array=0-4 jobs/slurm/sweep.sbatch 0.001,0.003,0.01,0.03,0.1 out mri kspace.h5
# One task of the array for each α, writing out-alpha0.001.h5 and so on, side by side.
# A list after --alpha solves them in turn instead, with warm starts and fewer core hours.
set -euo pipefail
IFS=, read -ra alphas <<<"${1:?the values of alpha must come first}"
stem=${2:?the stem of the outputs must come second}
if ((SLURM_ARRAY_TASK_COUNT != ${#alphas[@]} || SLURM_ARRAY_TASK_MIN != 0)); then
    echo "These values need sbatch --array=0-$((${#alphas[@]} - 1))." >&2
    exit 2
fi
alpha=${alphas[SLURM_ARRAY_TASK_ID]}
export OMP_NUM_THREADS=1
exec srun "${PDMCC:-pdmcc}" "$3" --continue --alpha "$alpha" -o "$stem-alpha$alpha.h5" "${@:4}"

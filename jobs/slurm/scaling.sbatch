#!/bin/bash
#SBATCH --job-name=pdmcc-scaling
#SBATCH --ntasks=64
#SBATCH --exclusive
#SBATCH --time=01:00:00
#   sbatch --ntasks=256 jobs/slurm/scaling.sbatch strong mri 8192
#   RANKS=8 bash jobs/slurm/scaling.sbatch weak denoise 2048       (no SLURM: uses mpirun)
# Times ITERATIONS iterations (default 50) of a simulated square problem on 1, 2, 4, ... ranks.
# Strong scaling keeps the side that is given; weak scaling keeps that many pixels a rank.
# Efficiency is pixels a second and a rank, over that of one rank.
set -euo pipefail
study=${1:-} modality=${2:-} side=${3:-}
if [[ ! $study =~ ^(strong|weak)$ || ! $side =~ ^[0-9]+$ ]]; then
    echo "usage: scaling.sbatch strong|weak mri|pet|denoise SIDE [OPTION OF THE SOLVE]..." >&2
    exit 2
fi
shift 3
launcher=${SLURM_JOB_ID:+srun}
most=${RANKS:-${SLURM_NTASKS:-$(nproc)}}
export OMP_NUM_THREADS=1
scratch=$(mktemp -d -p "$PWD" scaling.XXXXXX) # every node must see it
trap 'rm -rf "$scratch"' EXIT

for ((ranks = 1; ranks <= most; ranks *= 2)); do
    pdmcc=("${launcher:-mpirun}" -n "$ranks" "${PDMCC:-pdmcc}")
    size=$side
    [[ $study == strong ]] || size=$(awk "BEGIN { printf \"%d\", $side * sqrt($ranks) }")
    problem=$scratch/$size.h5
    [[ -e $problem ]] || "${pdmcc[@]}" simulate "$modality" --size "$size" -o "$problem" --quiet
    seconds=$("${pdmcc[@]}" "$modality" "$problem" -o "$scratch/out.h5" --force --tol 0 \
        --max-iter "${ITERATIONS:-50}" "$@" | sed -n 's/^status .* and \([0-9.]*\) s.*/\1/p')
    echo "$ranks $size $seconds"
done | awk 'BEGIN { printf "%6s %8s %10s %11s\n", "ranks", "side", "seconds", "efficiency" }
            { rate = $2 * $2 / $1 / ($3 > 0 ? $3 : 0.001); if (NR == 1) first = rate
              printf "%6d %8d %10.3f %11.2f\n", $1, $2, $3, rate / first }'

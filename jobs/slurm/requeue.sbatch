#!/bin/bash
#SBATCH --job-name=pdmcc-long
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#   sbatch jobs/slurm/requeue.sbatch out.h5 mri kspace.h5 --maps maps.npy
# A solve of any length: five minutes before each time limit it writes out.h5 and requeues itself.
# After a preemption or a failed node it goes on from the last checkpoint.
set -u
output=${1:?the output must come first}
shift
export OMP_NUM_THREADS=1

out_of_time=false
trap 'out_of_time=true; scancel --signal=USR1 "$SLURM_JOB_ID"' USR1

if ((${SLURM_RESTART_COUNT:-0} > 0)) && [[ -e $output ]]; then
    srun "${PDMCC:-pdmcc}" resume "$output" &
else
    srun "${PDMCC:-pdmcc}" "$1" -o "$output" "${@:2}" &
fi
step=$!
wait "$step"
status=$?
if $out_of_time && ((status > 128)); then # the signal ended the wait, not the solve
    wait "$step"
    status=$?
fi

# Status 3 without the signal is the iteration limit, which another turn would not lift.
if $out_of_time && ((status == 3)); then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"

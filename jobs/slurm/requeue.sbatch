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
export OMP_NUM_THREADS=1
out_of_time=false
trap 'out_of_time=true; scancel --signal=USR1 "$SLURM_JOB_ID"' USR1
srun "${PDMCC:-pdmcc}" "${2:?give the output, then the command}" --continue -o "$1" "${@:3}" &
wait $!
status=$?
if $out_of_time; then
    wait $! # the signal ended the first wait, not the solve
    status=$?
    # 3 is a stop. Under KillOnBadExit it turns into a kill of the ranks that have yet to exit.
    ((status < 3)) || exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"

#!/bin/bash
# Runs every script of jobs/slurm under a real one-node SLURM, which it starts and stops. The
# daemons get their own network, with only a loopback interface, and their own process space, so
# they meet no other SLURM and none outlives the test. Needs root and a built build/pdmcc.
set -euo pipefail
root=$(realpath "$(dirname "$0")/..")

if [[ ${1:-} != --inside ]]; then
    ((EUID == 0)) || exec sudo "$0"
    "$root/jobs/install_packages.sh" test slurm
    exec unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" --inside
fi

work=$(mktemp -d)
chmod 755 "$work"
export SLURM_CONF=$work/slurm.conf PDMCC=${PDMCC_PROGRAM:-$root/build/pdmcc}
export OMPI_MCA_mpi_yield_when_idle=1
jobs=$root/jobs/slurm
small=(--parsable --ntasks=2 --mem-per-cpu=300M)

finish() {
    local status=$?
    ((status == 0)) || tail -n 20 "$work"/*.log "$work"/slurm-*.out
    timeout 20 scontrol shutdown || true
    rm -rf "$work"
    exit "$status"
}
trap finish EXIT

# await SECONDS COMMAND...: until the command succeeds.
await() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || { echo "timed out: ${*:2}" >&2 && return 1; }
        sleep 0.5
    done
}

node_is_idle() { [[ $(sinfo -h -o %t 2>/dev/null) == idle ]]; }
job_says() { [[ $(scontrol -o show job "$1") == *" $2 "* ]]; }

start_slurm() {
    hostname localhost
    ip link set lo up
    ip address add 127.0.0.2/8 dev lo # glibc resolves nothing while 127.0.0.1 is the only address
    mkdir "$work/state" "$work/spool"
    (umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
    munged --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
        --pid-file "$work/munge.pid" --log-file "$work/munge.log" --seed-file "$work/munge.seed"
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket=$work/munge.socket,cred_expire=5
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
MailProg=/bin/true
MpiDefault=pmix
KillOnBadExit=1
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
KillWait=2
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
    slurmctld
    slurmd
    await 60 node_is_idle
}

attribute() {
    /usr/bin/python3 -c 'import h5py, sys; print(h5py.File(sys.argv[1]).attrs[sys.argv[2]])' "$@"
}

passed=0
expect() {
    [[ $2 == "$3" ]] || { echo "FAILED $1: '$2', not '$3'" >&2 && return 1; }
    echo "ok $1"
    passed=$((passed + 1))
}

test_modalities() {
    for modality in denoise mri pet eit; do
        size=48
        [[ $modality != eit ]] || size=300 # nodes
        "$PDMCC" simulate "$modality" --size "$size" -o "$modality.h5" --quiet
        job=$(sbatch --wait "${small[@]}" "$jobs/$modality.sbatch" "$modality.h5" \
            -o "$modality-out.h5" --tol 1e-2)
        expect "$modality.sbatch" "$(attribute "$modality-out.h5" status)" converged
        expect "  on two ranks" "$(grep -c 'on 2 ranks' "slurm-$job.out")" 1
    done
}

test_studies() {
    sbatch --wait "${small[@]}" --array=0-1 "$jobs/sweep.sbatch" 0.2,0.1 sweep denoise denoise.h5 \
        >/dev/null
    for alpha in 0.2 0.1; do
        expect "sweep.sbatch at $alpha" "$(attribute "sweep-alpha$alpha.h5" alpha)" "$alpha"
    done
    for study in strong weak; do
        job=$(sbatch --wait "${small[@]}" "$jobs/scaling.sbatch" "$study" denoise 512)
        expect "scaling.sbatch $study" "$(awk '/^ +[12] /' "slurm-$job.out" | wc -l)" 2
    done
}

# Another problem's result lies under the output's name, when the job first starts or restarts.
test_stale_output() {
    local job solve=("$jobs/requeue.sbatch" stale.h5 denoise denoise.h5 --alpha 0.2)
    "$PDMCC" denoise denoise.h5 --alpha 0.01 -o stale.h5 --quiet
    job=$(sbatch --wait "${small[@]}" "${solve[@]}") && return 1
    expect "a stale output is refused" "$(grep -c 'not a solve of these' "slurm-$job.out")" 1
    expect "  and kept" "$(attribute stale.h5 alpha)" 0.01
    SLURM_RESTART_COUNT=1 sbatch --wait "${small[@]}" "${solve[@]}" --force >/dev/null
    expect "  or with --force replaced" "$(attribute stale.h5 alpha)" 0.2
}

iterations_exceed() { (($(attribute "$1" iterations 2>/dev/null || echo 0) > $2)); }

# SLURM ends the job, as in a preemption, and starts the plain script again.
test_restart() {
    local job first solve=(denoise.h5 --tol 0 --max-iter 1e12 --method pdps --checkpoint-every 0.5)
    job=$(sbatch "${small[@]}" --requeue --open-mode=append "$jobs/denoise.sbatch" "${solve[@]}" \
        -o restarted.h5)
    await 60 iterations_exceed restarted.h5 0
    scontrol requeue "$job"
    await 60 job_says "$job" JobState=PENDING
    first=$(attribute restarted.h5 iterations)
    await 200 iterations_exceed restarted.h5 "$first"
    scancel --signal=USR1 "$job"
    await 60 job_says "$job" JobState=FAILED
    expect "a restarted job goes on" "$(grep -c '(as stored)' "slurm-$job.out")" 1
    expect "  and its stop is written" "$(attribute restarted.h5 status)" interrupted
}

# The solve has no end, so it is SLURM's own warning of the time limit that stops it. The second
# turn is ended by a signal to the step alone, after which the job must not requeue.
test_requeue() {
    "$PDMCC" simulate denoise --size 256 -o long.h5 --quiet
    local job first endless=(--tol 0 --max-iter 1e12 --method pdps)
    job=$(sbatch "${small[@]}" --time=2 --signal=B:USR1@80 "$jobs/requeue.sbatch" long-out.h5 \
        denoise long.h5 "${endless[@]}")
    await 150 job_says "$job" Restarts=1
    expect "requeue.sbatch stops in time" "$(attribute long-out.h5 status)" interrupted
    first=$(attribute long-out.h5 iterations)
    await 150 awk '/^iteration/ { n++ } END { exit n < 2 }' "slurm-$job.out"
    sleep 1
    scancel --signal=USR1 "$job"
    await 60 job_says "$job" JobState=FAILED
    expect "  and goes on" "$(($(attribute long-out.h5 iterations) > first))" 1
    "$PDMCC" denoise long.h5 -o unbroken.h5 "${endless[@]}" --quiet \
        --max-iter "$(attribute long-out.h5 iterations)"
    expect "  as an unbroken solve does" "$(printf %.9g "$(attribute long-out.h5 objective)")" \
        "$(printf %.9g "$(attribute unbroken.h5 objective)")"
}

cd "$work"
start_slurm
test_modalities
test_studies
test_stale_output
test_restart
test_requeue
echo "$passed passed, 0 failed"

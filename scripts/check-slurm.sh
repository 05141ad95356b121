#!/usr/bin/env bash
# Submit scripts/slurm.sbatch to a private Slurm of one node. It needs root, and Debian's packages
# slurmctld, slurmd, slurm-client, munge and iproute2. It reads none of the system's Slurm settings, and changes none.
set -euo pipefail
source "$(dirname "$0")/private-network.sh"
case=$top/scripts/cases/pouch.toml
trap '[[ $? == 0 ]] || tail -n 20 "$work"/*.log "$work"/slurm-*.out' EXIT

# await SECONDS COMMAND...: until the command succeeds.
await() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || fail "waited $1 s for: ${*:2}"
        sleep 0.2
    done
}

start_slurm() {
    mkdir state spool
    mungekey --create --keyfile munge.key
    munged --foreground --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
        --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" &>munged.log &
    await 10 test -S munge.socket
    export SLURM_CONF=$work/slurm.conf
    # A requeued job waits until its credential has expired, which is two minutes by default.
    cat >"$SLURM_CONF" <<END
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=check Nodes=localhost Default=YES
END
    slurmctld -D &>slurmctld.log &
    slurmd -D &>slurmd.log &
    await 30 node_is_idle
    ss --listening --tcp --numeric --processes
    if ss --no-header --listening --tcp --numeric | awk '{print $4}' | grep -qv '^127\.'; then
        fail "a daemon listens on more than the loopback address"
    fi
}

node_is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }
has_ended() { [[ -z $(squeue --noheader --jobs="$job") ]]; }
has_stepped() { grep -qs "^step 1" "slurm-$job.out"; }

# submit CASE FOLDER [OPTION...]. With this limit, the signal is due at once after 30 s.
submit() {
    job=$(sbatch --parsable --ntasks=2 --time=6 "${@:3}" "$top/scripts/slurm.sbatch" "$1" "$2")
}

# expect STATE RESTARTS: how the job must end.
expect() {
    await 240 has_ended
    local found
    found=$(scontrol show job "$job" | grep -oE '(JobState|Restarts)=\w+' | xargs)
    sed 's/^/    /' "slurm-$job.out"
    [[ $found == "JobState=$1 Restarts=$2" ]] || fail "the job ended with $found"
    echo "$found"
}

# Hold the ranks still in the middle of the protocol, so that a short run lasts. Slurm wakes them before it signals.
pause_run() {
    await 120 has_stepped
    pgrep --full "^[^ ]*python[^ ]* [^ ]*fxhomog run" | xargs kill -STOP
}

ln -s "$("$python" -c 'import sys; print(sys.prefix)')" .venv
start_slurm

echo "== A run that ends in time is not requeued"
submit "$case" unbroken --time=30
expect COMPLETED 0

echo "== The signal before the time limit gives a checkpoint, and the requeued job goes on from it"
submit "$case" resumed
pause_run
expect COMPLETED 1
grep -q "on 2 rank(s), resumed at" "slurm-$job.out" || fail "the run did not resume on 2 ranks"
"$python" "$top/scripts/same_results.py" unbroken resumed

echo "== A cancelled job writes a checkpoint, and is not requeued"
submit "$case" cancelled --time=30
pause_run
scancel "$job"
expect CANCELLED 0
grep -q '"status": "interrupted"' cancelled/summary.json || fail "the cancelled run wrote no last checkpoint"

echo "== A job that is signalled before it gets anywhere is not requeued"
submit "$case" cancelled --time=30
await 60 pgrep --full "^[^ ]*python[^ ]* [^ ]*fxhomog run" >/dev/null
scancel --signal=TERM "$job"
expect FAILED 0

echo "== Nor is one with a bad case"
echo 'parameters = "none"' >bad.toml
submit bad.toml bad --time=30
expect FAILED 0

echo "== Nor one whose ranks do not find each other, and it writes nothing"
SLURM_MPI_TYPE=none submit "$case" apart --time=30
expect FAILED 0
[[ ! -e apart ]] || fail "each rank ran alone, into one folder"

echo "The job script works under $(sinfo --version)."

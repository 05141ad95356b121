#!/usr/bin/env bash
# sbatch scripts/slurm.sbatch CASE.toml DIR
# Five minutes before the time limit the ranks get SIGTERM and write a checkpoint, and the job queues itself again.
#SBATCH --job-name=fxhomog
#SBATCH --nodes=1
#SBATCH --ntasks=32
#SBATCH --time=04:00:00
#SBATCH --signal=TERM@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
case=${1:?give the case}
folder=${2:?give the folder for the results}

source .venv/bin/activate  # or load the modules of the cluster's own DOLFINx
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}  # `srun --mpi=list` names the others
most_restarts=50
terminated=143  # the exit status after SIGTERM

# With a plugin that this MPI does not speak, each rank would run the whole case alone, into the same folder.
srun python -c '
import os, sys
from mpi4py import MPI
if MPI.COMM_WORLD.size != int(os.environ["SLURM_STEP_NUM_TASKS"]):
    sys.exit("error: the ranks do not find each other; set SLURM_MPI_TYPE to a plugin from `srun --mpi=list`")'

checkpoint() { cksum "$folder/checkpoint/checkpoint.json" 2>/dev/null || true; }

# `scancel` signals this shell too, which must outlast the ranks while they write their checkpoint.
cancelled=false
trap 'cancelled=true' TERM

before=$(checkpoint)
status=0
srun fxhomog run "$case" --out "$folder" --resume || status=$?

if ((status != terminated)) || $cancelled; then
    exit $status
elif [[ $(checkpoint) == "$before" ]]; then
    echo "error: not requeued, since the signal came during the set-up; ask for more time" >&2
elif ((${SLURM_RESTART_COUNT:-0} >= most_restarts)); then
    echo "error: not requeued after $most_restarts restarts; submit it again to go on" >&2
else
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit $status

#!/usr/bin/env bash
# scripts/check-nodes.sh [RANKS]: run as if each rank had a node of its own, and compare with one rank.
# The ranks share no memory, cache, home or temporary folder, and talk through TCP. It needs root, iproute2 and MPICH.
set -euo pipefail
source "$(dirname "$0")/private-network.sh"
ranks=${1:-3}

# MPICH has shared memory of its own, and so have the libraries that it uses for the network. Of those two, UCX does
# not start with TCP on a loopback alone, so this takes libfabric.
export MPIR_CVAR_NOLOCAL=1 MPIR_CVAR_CH4_NETMOD=ofi FI_PROVIDER=tcp FI_TCP_IFACE=lo

# on_nodes NAME COMMAND...: each rank has the folders of NAME-RANK.
on_nodes() {
    mpirun -n "$ranks" bash -c '
        export HOME=$PWD/$0-$PMI_RANK
        export FXHOMOG_CACHE=$HOME/cache XDG_CACHE_HOME=$HOME/.cache TMPDIR=$HOME/tmp
        mkdir -p "$TMPDIR"
        exec "$@"' "$@"
}

echo "== The ranks share no memory"
on_nodes probe "$python" -c '
from mpi4py import MPI
import numpy as np

def carried():
    """The bytes that the loopback has received."""
    return next(int(line.split()[1]) for line in open("/proc/net/dev") if line.split()[0] == "lo:")

comm = MPI.COMM_WORLD
assert comm.size > 1, "there is only one rank"
assert comm.Split_type(MPI.COMM_TYPE_SHARED).size == 1, "MPI takes some ranks to be on one node"
data = np.zeros(10**6)
before = carried()
comm.Barrier()
comm.Sendrecv_replace(data, (comm.rank + 1) % comm.size)
comm.Barrier()
sent, seen = comm.size * data.nbytes, carried() - before
assert seen >= sent, f"only {seen} of {sent} bytes went through TCP"
if comm.rank == 0:
    print(f"{sent} bytes were sent, and the loopback carried {seen}")'

for name in pouch module; do
    case=$top/scripts/cases/$name.toml
    echo "== The $name, with an empty cache on each of $ranks ranks"
    on_nodes $name "$python" -m fxhomog run "$case" --out $name-nodes --quiet
    for ((rank = 0; rank < ranks; rank++)); do
        compgen -G "$name-$rank/cache/kernels/*/*/*.so" >/dev/null || fail "rank $rank did not use its own cache"
    done
    FXHOMOG_CACHE=$work/$name-0/cache "$python" -m fxhomog run "$case" --out $name-alone --quiet
    "$python" "$top/scripts/same_results.py" $name-alone $name-nodes
done

echo "== The module again, where only rank 0 has lost its cache"
rm -r module-0
on_nodes module "$python" -m fxhomog run "$case" --out module-uneven --quiet
"$python" "$top/scripts/same_results.py" module-alone module-uneven

echo "Ranks that share only the case and the results agree with one rank."

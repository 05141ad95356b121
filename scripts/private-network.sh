# Sourced by the checks of clusters, which it starts again in namespaces of their own. There the only network is a
# private loopback, and every process ends with the check. It sets `top`, `python` and `work`, a temporary folder.
top=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-$top/.venv/bin/python}

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

if [[ $$ != 1 ]]; then
    [[ $EUID == 0 ]] || fail "this check makes namespaces, so it must run as root"
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    timeout --foreground --signal=KILL "${LIMIT:-900}" \
        unshare --net --uts --pid --mount-proc --kill-child env CHECK_FOLDER="$work" bash "$0" "$@"
    exit
fi

work=${CHECK_FOLDER:?}
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, the C library takes IPv4 to be absent
[[ $(ip -oneline link show up | wc -l) == 1 ]] || fail "there is a network other than the loopback"

PATH=$(dirname "$python"):$PATH
export PYTHONPATH=$top
export MPIR_CVAR_ENABLE_HEAVY_YIELD=1  # there may be more ranks than cores
cd "$work"

#!/usr/bin/env bash
# From two unit cells to the temperature in a cell and in a battery, on 2 ranks: run.sh OUT [--small]
set -euo pipefail
here=$(dirname "$0") out=${1:-results/demo}
unit=() cell=() battery=()
if [ "${2:-}" = --small ]; then
    unit=(--set mesh.elements=4)
    layers=(--set negative.microstructure='{ unit_cell = { kind = "gyroid", size = 2e-5, solid_fraction = 0.7, resolution = 8 } }' --set positive={})
    layers+=(--set mesh.negative=4 --set mesh.separator=1 --set mesh.positive=4 --set solver.tolerance=1e-2)
    cell=("${layers[@]}" --set mesh.width=3 --set mesh.height=3 --set solver.linear=iterative)
    battery=("${layers[@]}" --set battery.elements=200 --set battery.zones=6)
fi
parallel() {
    echo "== fxhomog $1 $2"
    timeout 900 mpirun -n 2 fxhomog "$@" --force
}

parallel homogenise "$here/positive.toml" --out "$out/unit-cell" --correctors "${unit[@]}"
parallel run "$here/cell.toml" --out "$out/cell" "${cell[@]}"
parallel run "$here/battery.toml" --out "$out/battery" "${battery[@]}"
echo "== Pictures and reports"
for name in unit-cell cell battery; do
    fxhomog plot "$out/$name"
done

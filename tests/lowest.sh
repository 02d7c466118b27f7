#!/usr/bin/env bash
# Do frantic's main jobs on the oldest Python, with the lowest versions that pyproject.toml allows.
# It all happens in a copy of the checkout whose path is not ASCII, and under LC_ALL=C.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/prüfung"
(cd "$(dirname "$0")/.." && cp -r README.md pyproject.toml errors.py py.typed requirements \
    controller experiments probes testbed "$scratch/prüfung")
cd "$scratch"

export LC_ALL=C
unset FRANTIC_VENV SUDO_UID
# shellcheck source=experiments/setup.sh
source prüfung/experiments/setup.sh
if ! "$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))'; then
    python=$(command -v python3.11) || fail "this needs Python 3.11; name it with PYTHON="
fi
install_system_packages
install_python_packages lowest

frantic() {
    echo "frantic $*"
    "$venv/bin/frantic" "$@" >output.txt 2>&1 || { cat output.txt && exit 1; }
}

cat >sweep.toml <<'END'
format = 1
seeds = 2
[scenario]
topology = "topozoo/Abilene"
[grid]
k = [1, 2]
design = ["frantic", "adaptive"]
END
cat >real.toml <<'END'
format = 1
topology = "topozoo/Abilene"
plan.k = 1
congestion.delay = "40 ms"
measurement.resolution = "15 ms"
END

frantic run ring:6 -k 1 --backend sim --out simulated
frantic decode simulated
frantic run topozoo/Geant2012 -k 2 --backend sim --noise field --min-loss 5% --lossy 1 --traffic tcp
frantic run ring:8 -k 1 --backend sim --duration 30s
frantic sweep sweep.toml --out swept --json
grep -q '"failed": 0' output.txt
frantic plot swept --x k --y packets --by design --out figure.png
frantic run real.toml --json
grep -q '"exact": true' output.txt

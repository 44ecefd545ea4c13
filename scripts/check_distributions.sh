#!/usr/bin/env bash
# Builds each distribution's wheel from its source distribution, and runs a small job from one
# outside the checkout. The argument is a Python that has `build` and the package's requirements.
set -euo pipefail
python=$1
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

for name in default core; do
    "$python" -m build --outdir "$name" "$root/${name#default}" >"$name.log" 2>&1 ||
        { cat "$name.log" >&2; exit 1; }
    "$python" -m pip install --quiet --no-compile --no-deps --target "$name/site" "$name"/*.whl
done
diff --recursive --exclude LICENSE {default,core}/site/sionna_squint

export PYTHONPATH=$work/core/site
"$python" -c "import sionna_squint as sq; assert sq.__file__.startswith('$work'), sq.__file__"
"$python" core/site/bin/sionna-squint sweep --codebook cccp-hybrid-n128-l128-e0.05 --out job \
    --carrier 28GHz --bandwidth 2.8GHz --ebno -10 --fft-size 32 --uncoded --max-draws 8 --batch-size 8
test -s job/results.csv

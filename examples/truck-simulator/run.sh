#!/bin/sh
# Set up an environment of the simulator's own, and run one shift. Arguments go to shift.py.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
environment=${SIMULATOR_VENV:-$here/.venv}
if [ ! -f "$environment/ready" ]; then
    echo "Installing openmines in $environment" >&2
    "${PYTHON:-python3}" -m venv "$environment"
    "$environment/bin/python" -m pip install --quiet --no-compile -r "$here/requirements.txt"
    "$environment/bin/python" -m pip install --quiet --no-deps openmines==0.2.0
    touch "$environment/ready"
fi
PYTHONPATH="$here/../../protos" MPLBACKEND=Agg exec "$environment/bin/python" "$here/shift.py" "$@"

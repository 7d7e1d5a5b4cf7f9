#!/bin/sh
# Install or upgrade oreroute in /opt/oreroute, with its kernels compiled. Run it as root.
# The image and the systemd units both stand on this. PYTHON names an interpreter that every user may run.
set -eu
umask 022
here=$(cd "$(dirname "$0")" && pwd)
prefix=/opt/oreroute

"${PYTHON:-python3}" -m venv "$prefix"
"$prefix/bin/pip" install --quiet --no-cache-dir "$here/../..[postgres]"
install -m 644 "$here/processor.sh" "$prefix/processor.sh"

. "$prefix/processor.sh"
rm -rf "$prefix/kernels"
NUMBA_CACHE_DIR="$prefix/kernels" "$prefix/bin/python" "$here/compile_kernels.py"
date +%s >"$prefix/kernels/build"
install -m 755 "$here/launch.sh" /usr/local/bin/oreroute

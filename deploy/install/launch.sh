#!/bin/sh
# Run oreroute from a read-only install. numba reads only a cache that it could also write to, so each user
# gets a copy of the compiled kernels. With nowhere to put one, they are compiled at every start.
prefix=/opt/oreroute
. "$prefix/processor.sh"

cache="${XDG_CACHE_HOME:-$HOME/.cache}/oreroute"
kernels="$cache/kernels-$(cat "$prefix/kernels/build")"
if [ ! -d "$kernels" ] && mkdir -p "$cache" && draft=$(mktemp -d "$cache/draft-XXXXXX"); then
    # Of two that start together, the second's rename fails, and both use the first's copy.
    { cp -R "$prefix/kernels/." "$draft" && mv -T "$draft" "$kernels"; } || rm -rf "$draft"
fi
export NUMBA_CACHE_DIR="$kernels" MPLCONFIGDIR="$cache/matplotlib"
exec "$prefix/bin/oreroute" "$@"

# numba keys its cache by the processor's exact model. Naming a level instead (AVX2, since 2013) lets
# kernels that were compiled on one machine load on another. Elsewhere they suit the builder's own model.
if [ -z "${NUMBA_CPU_NAME:-}" ] && grep -qsw avx2 /proc/cpuinfo; then
    export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
fi

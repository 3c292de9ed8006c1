#!/bin/bash
# Runs one parser under libFuzzer, ASan and UBSan:  tests/fuzz/run.sh NAME [SECONDS]
# NAME is that of a fuzz_NAME.c here. The corpus and any failing input are kept in build/fuzz/NAME.
# Needs the Debian packages clang and libclang-rt-dev, beside those of the tests.
set -euo pipefail

name=${1:?usage: tests/fuzz/run.sh NAME [SECONDS]}
seconds=${2:-600}
here=$(cd "$(dirname "$0")" && pwd)
build=$(cd "$here/../.." && pwd)/build/fuzz
kept=$build/$name

CC=clang cmake -S "$here" -B "$build" -DCMAKE_BUILD_TYPE=Debug >/dev/null
cmake --build "$build" --target "fuzz_$name" >&2
mkdir -p "$kept/corpus"
/usr/bin/python3 -B "$here/make_seeds.py" "$name" "$kept/corpus"
if [ -d "$here/seeds/$name" ]; then cp "$here/seeds/$name"/* "$kept/corpus"; fi

scratch=$(mktemp -d -p /dev/shm)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self TMPDIR=$scratch
TIMEFORMAT="$name: %R s elapsed, %U s user, %S s system"
time "$build/fuzz_$name" -max_total_time="$seconds" -max_len=8192 -timeout=60 -rss_limit_mb=1024 \
    -close_fd_mask=2 -print_final_stats=1 -artifact_prefix="$kept/" "$kept/corpus"

#!/bin/bash
# Runs the linters on the given files, or on all. build/ must have been configured.
set -euo pipefail
cd "$(dirname "$0")/.."
jobs/install_packages.sh lint

files=("$@")
(($# > 0)) || mapfile -t files < <(git ls-files --cached --others --exclude-standard ":!tests/fixtures/library-*")

failed=0
# check PATTERN COMMAND...: runs the command on the files whose names match.
check() {
    local pattern=$1
    shift
    echo "== $*"
    printf '%s\n' "${files[@]}" | { grep -E "$pattern" || true; } | xargs -r -d '\n' "$@" || failed=1
}

check '\.[ch]$' clang-format --dry-run --Werror
check '\.(sh|sbatch)$|^\.ci/run$' shellcheck --external-sources
check '\.py$' /usr/bin/python3 -m flake8
check '^(jobs|docs)/.*\.py$' /usr/bin/python3 -m mypy
# The analyser follows a tenth of its usual number of paths, which takes most of its time away.
check '\.c$' -P "$(nproc)" -n 4 clang-tidy -p build --quiet --extra-arg=-fno-caret-diagnostics \
    --extra-arg=-Xclang --extra-arg=-analyzer-config --extra-arg=-Xclang --extra-arg=max-nodes=20000
exit "$failed"

#!/bin/bash
# Installs what is missing, builds and runs the tests. Further arguments go to CTest.
#   jobs/test.sh [--sanitize] [-R NAME]
# --sanitize builds with ASan and UBSan, in build-sanitize/. Tests on measured data are skipped
# unless PDMCC_DATA names its folder.
set -euo pipefail
[[ -z ${PDMCC_DATA:-} ]] || PDMCC_DATA=$(realpath "$PDMCC_DATA")
cd "$(dirname "$0")/.."

folder=build sanitize=OFF
if [[ ${1:-} == --sanitize ]]; then
    folder=build-sanitize sanitize=ON
    shift
fi

jobs/install_packages.sh build test
cmake -S . -B "$folder" --log-level=WARNING -DPDMCC_SANITIZE="$sanitize"
cmake --build "$folder" --parallel "$(nproc)"
cd "$folder"
ctest --output-on-failure --no-tests=error --parallel "$(nproc)" "$@"

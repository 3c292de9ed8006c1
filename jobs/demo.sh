#!/bin/bash
# Installs what is missing, builds, simulates an MRI scan and reconstructs it on two ranks.
set -euo pipefail
cd "$(dirname "$0")/.."

jobs/install_packages.sh build
cmake -S . -B build --log-level=WARNING
cmake --build build --target pdmcc --parallel "$(nproc)"

# Open MPI otherwise refuses root, and more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
mkdir -p build/demo
set -x
build/pdmcc simulate mri --size 256x256 -o build/demo/problem.h5 --force
mpirun -n 2 build/pdmcc mri build/demo/problem.h5 -o build/demo/result.h5 --force
build/pdmcc export build/demo/result.h5 -o build/demo/result.png --force

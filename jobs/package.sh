#!/bin/bash
# Installs what is missing, and builds the Debian package build-deb/pdmcc_VERSION_ARCHITECTURE.deb.
# The program does not name the BLAS that is here, so that the user's choice of one stands.
set -euo pipefail
cd "$(dirname "$0")/.."

jobs/install_packages.sh build deb
cmake -S . -B build-deb --log-level=WARNING -DCMAKE_INSTALL_PREFIX=/usr -DBUILD_TESTING=OFF \
    -DCMAKE_SKIP_INSTALL_RPATH=ON -DPDMCC_UNNAMED_LIBRARIES=blas
cmake --build build-deb --target package --parallel "$(nproc)"

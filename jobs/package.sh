#!/bin/bash
# Installs what is missing, and builds the Debian package build-deb/pdmcc_VERSION_ARCHITECTURE.deb.
set -euo pipefail
cd "$(dirname "$0")/.."

jobs/install_packages.sh build deb
cmake -S . -B build-deb --log-level=WARNING -DCMAKE_INSTALL_PREFIX=/usr -DBUILD_TESTING=OFF \
    -DCMAKE_SKIP_INSTALL_RPATH=ON
cmake --build build-deb --target package --parallel "$(nproc)"

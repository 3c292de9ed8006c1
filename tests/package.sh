#!/bin/bash
# From a clone of the committed tree, outside the checkout: runs the demo and the tutorial, builds
# and installs the Debian package, runs the tutorial with it, and builds the example against it both
# ways. It removes the package again, and refuses to run if one is installed. Needs root or sudo.
set -euo pipefail
root=$(realpath "$(dirname "$0")/..")
as_root=()
((EUID == 0)) || as_root=(sudo)
apt=("${as_root[@]}" apt-get -qq -y -o DPkg::Lock::Timeout=600)
if dpkg -s pdmcc &>/dev/null; then
    echo "The package pdmcc is installed already; remove it first." >&2
    exit 1
fi

work=$(mktemp -d)
chmod 755 "$work"
trap '! dpkg -s pdmcc &>/dev/null || "${apt[@]}" purge pdmcc; rm -rf "$work"' EXIT
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
cd "$work"

follow_tutorial() {
    PDMCC_PROGRAM=$1 /usr/bin/python3 -B -m pytest -q -p no:cacheprovider \
        "$root/tests/test_manual.py" -k 'tutorial_gives or (examples and README)'
}

"$root/jobs/install_packages.sh" test
git clone -q "file://$root" clone
clone/jobs/demo.sh
test -s clone/build/demo/result.png
follow_tutorial "$work/clone/build/pdmcc"
echo "ok: the demo and the tutorial from a clone"

clone/jobs/package.sh
mv clone/build-deb/pdmcc_*.deb .
rm -rf clone
dpkg-deb --field pdmcc_*.deb Depends
"${apt[@]}" install ./pdmcc_*.deb
follow_tutorial /usr/bin/pdmcc
echo "ok: the tutorial with the installed package"

dpkg-deb --extract pdmcc_*.deb files # some systems install no documentation
examples=files/usr/share/doc/pdmcc/docs/examples
read -ra flags <<<"$(pkg-config --cflags --libs pdmcc)"
mpicc -O2 "$examples/deblur.c" "${flags[@]}" -lm -o deblur
mpirun -n 2 ./deblur | grep '^converged'
echo "ok: the example through pkg-config"

cmake -S "$examples" -B example --log-level=WARNING -DCMAKE_BUILD_TYPE=Release
cmake --build example
mpirun -n 2 example/deblur | grep '^converged'
echo "ok: the example through find_package"
echo "4 passed, 0 failed"

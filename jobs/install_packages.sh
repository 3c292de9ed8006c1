#!/bin/bash
# Installs what is missing of the Debian packages that jobs/packages.txt lists for the given tasks.
#   jobs/install_packages.sh build test
set -euo pipefail

if ! command -v apt-get >/dev/null; then
    echo "This is not a Debian system, so nothing is installed; jobs/packages.txt lists the needs."
    exit 0
fi

missing=()
while read -r task package _; do
    if [[ -n $task && " $* " == *" $task "* ]] &&
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
        missing+=("$package")
    fi
done <"$(dirname "$0")/packages.txt"
((${#missing[@]} > 0)) || exit 0

apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 -o Dpkg::Use-Pty=0)
if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
        echo "These packages are missing, and installing them needs root or sudo: ${missing[*]}" >&2
        echo "docs/cluster.md says how to build without them." >&2
        exit 1
    fi
    apt=(sudo "${apt[@]}")
fi
echo "Installing ${missing[*]}"
"${apt[@]}" update || echo "The package lists could not be updated; trying the present ones." >&2
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null

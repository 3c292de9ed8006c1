#!/bin/bash
# Runs any command of pdmcc under Open MPI, on RANKS ranks or else one a core.
#   [RANKS=N] [PDMCC=PROGRAM] jobs/mpirun/run.sh resume out.h5
set -euo pipefail

built=$(dirname "$0")/../../build/pdmcc
[[ -x $built ]] || built=pdmcc
export OMP_NUM_THREADS=1
exec mpirun ${RANKS:+-n "$RANKS"} -x OMP_NUM_THREADS "${PDMCC:-$built}" "$@"

#!/bin/bash
#   [RANKS=N] jobs/mpirun/mri.sh kspace.h5 -o out.h5 --maps maps.npy
exec "$(dirname "$0")/run.sh" mri "$@"

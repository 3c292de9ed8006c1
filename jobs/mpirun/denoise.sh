#!/bin/bash
#   [RANKS=N] jobs/mpirun/denoise.sh volume.npy -o out.h5 --alpha 0.1
exec "$(dirname "$0")/run.sh" denoise "$@"

#!/bin/bash
#   [RANKS=N] jobs/mpirun/pet.sh sinogram.hs -o out.h5 --background 0.5
exec "$(dirname "$0")/run.sh" pet "$@"

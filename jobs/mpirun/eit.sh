#!/bin/bash
#   [RANKS=N] jobs/mpirun/eit.sh target.mat -o out.h5 --tank kit4
exec "$(dirname "$0")/run.sh" eit "$@"

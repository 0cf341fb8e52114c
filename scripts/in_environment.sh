#!/usr/bin/env bash
# Run a command in the activated development environment, which `make setup` creates.
CONDA_PREFIX=$(cd "$(dirname "$0")/../.envs/qgis" && pwd) || exit
export CONDA_PREFIX PATH=$CONDA_PREFIX/bin:$PATH
for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do
    . "$script" >/dev/null
done
# Activation leaves an empty entry, which would put the working directory on sys.path.
export PYTHONPATH=${PYTHONPATH%:}
# Activation enables PROJ's grid downloads, and some transformations then fail offline.
export PROJ_NETWORK=OFF
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
exec "$@"

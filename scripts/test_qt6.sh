#!/bin/sh
# Run the wizard's tests on the latest PyQt6. See tests/qt6_redirect.py.
# It needs the activated development environment. Its arguments go to pytest, which runs in tests/.
set -eu
cd "$(dirname "$0")/.."
target="$PWD/build/pyqt6"

# With --target, pip reinstalls on every call. `make clean` makes it fetch a newer release.
if [ ! -e "$target/.installed" ]; then
    python -m pip install --quiet --upgrade --target "$target" PyQt6
    touch "$target/.installed"
fi

export PYTHONPATH="$target:$PWD/tests${PYTHONPATH:+:$PYTHONPATH}"
export QT_QPA_PLATFORM=offscreen
export QGIS_NO_OVERRIDE_IMPORT=1 # QGIS's import hook rejects the other version of PyQt
export QT_NO_GLIB=1              # with GLib, both versions of Qt would share one event loop
cd tests
exec pytest -p qt6_redirect -o testpaths=ui/wizard "$@"

#!/usr/bin/env bash
# Run the Windows Python of .envs/windows under Wine, with these arguments.
set -euo pipefail
prefix=$(cd "$(dirname "$0")/../.envs/windows" && pwd)
# Wine's drive Z: is the root directory. Its prefix links to that, so it stays out of the checkout.
export WINEPREFIX=${XDG_CACHE_HOME:-$HOME/.cache}/fire-patrol-wine
export WINEPATH="Z:$prefix;Z:$prefix/Library/bin" WINEDEBUG=-all
# Microsoft's C runtime, from the environment, has functions that Wine's lacks.
export WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe=;ucrtbase,msvcp140,vcruntime140,vcruntime140_1=n,b'
mkdir -p "$WINEPREFIX"
# Under Wine, Python starts only if its standard streams are pipes or terminals.
: | env -u PYTHONPATH wine "$prefix/python.exe" "$@" 2>&1 | cat

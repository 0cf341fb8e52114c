#!/bin/sh
# Install those of the named Debian packages that are missing, with sudo if necessary.
set -eu
if ! command -v apt-get >/dev/null; then
    echo "apt-get not found. Make sure that this system's equivalents are installed: $*" >&2
    exit 0
fi
missing=
for package; do
    dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing

#!/bin/sh
# Run pytest, with these arguments, on Debian 13's QGIS 3.40 in a debootstrap directory. Needs root.
set -eu
cd "$(dirname "$0")/.."
root=${DEBIAN_ROOT:-/var/tmp/fire-patrol-trixie}
shared=${SHARED:-../shared}

if [ "${1:-}" = --inside-chroot ]; then
    shift
    sh scripts/install_debian_packages.sh qgis python3-qgis qgis-providers python3-gdal \
        python3-scipy python3-shapely python3-pyproj python3-matplotlib python3-jinja2 \
        python3-venv python3-yaml \
        fonts-liberation fonts-wqy-microhei poppler-utils
    checksum=$(cat environment.yml scripts/bundled_requirements.txt tests/requirements.txt | cksum)
    if [ "$(cat /venv/ready 2>/dev/null)" != "$checksum" ]; then
        python3 -m venv --clear --system-site-packages /venv
        python3 -I -c 'import yaml
print(*yaml.safe_load(open("environment.yml"))["dependencies"][-1]["pip"], sep="\n")' >pip.txt
        # A newer numpy would break QGIS's compiled modules.
        python3 -I -c 'import numpy; print(f"numpy=={numpy.__version__}")' >>pip.txt
        /venv/bin/pip install --quiet -r pip.txt
        echo /src >"$(/venv/bin/python -I -c 'import site; print(site.getsitepackages()[0])')/src.pth"
        echo "$checksum" >/venv/ready
    fi
    /venv/bin/python -I -m compileall -q i18n solver processing ui
    cd tests
    QT_QPA_PLATFORM=offscreen exec /venv/bin/pytest "$@"
fi

if [ ! -e "$root/.bootstrapped" ]; then
    sh scripts/install_debian_packages.sh debootstrap
    # An older debootstrap has no script for a newer release, but sid's serves them all.
    debootstrap --variant=minbase --include=ca-certificates trixie "$root" \
        "" /usr/share/debootstrap/scripts/sid
    touch "$root/.bootstrapped"
fi
# The chroot needs the host's name resolution and certificates.
for file in /etc/resolv.conf /etc/hosts /etc/ssl/certs/ca-certificates.crt; do
    cp -L "$file" "$root$file"
done
# A mirror may serve an index that has expired.
echo 'Acquire::Check-Valid-Until "false";' >"$root/etc/apt/apt.conf.d/mirror"

rm -rf "$root/src/fire_patrol"
mkdir -p "$root/src/fire_patrol"
{ git ls-files -z --cached --others --exclude-standard && printf 'i18n/zh_CN.mo\0'; } |
    tar --null --ignore-failed-read -T - -cf - | tar -xf - -C "$root/src/fire_patrol"
if [ -d "$shared" ] && [ ! -d "$root/src/shared" ]; then cp -RL "$shared" "$root/src/shared"; fi

# A private mount namespace leaves nothing mounted afterwards.
exec unshare --mount sh -euc '
    root=$1 && shift
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    exec chroot "$root" env -u SHARED -u PYTHONPATH LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
        sh /src/fire_patrol/scripts/test_debian.sh --inside-chroot "$@"' - "$root" "$@"

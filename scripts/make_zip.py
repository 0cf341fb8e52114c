"""Build the ZIP for QGIS's "Install from ZIP": make_zip.py FILE.zip

It requires only Python with pip, on any platform. The wheels of the bundled libraries are
downloaded once, into build/wheels.
"""

from __future__ import annotations

import hashlib
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from plugin_files import ROOT, compile_catalogue, list_source_files

BUNDLED_REQUIREMENTS = ROOT / "scripts" / "bundled_requirements.txt"
BUNDLED_DIRECTORY = "bundled"  # the plugin's __init__.py appends it to sys.path
_WHEEL_CACHE = ROOT / "build" / "wheels"
# Only pure-Python wheels for the oldest supported Python.
_PIP_OPTIONS = ("--no-deps", "--only-binary=:all:", "--platform=any", "--python-version=3.12")


def build_zip(target: Path) -> None:
    """Write the plugin's sources, resources, translation and libraries to the ZIP `target`."""
    files = list_source_files()
    files += [ROOT / name for name in ("metadata.txt", "LICENSE", "README.md", "CHANGELOG.md")]
    files += sorted(path for path in (ROOT / "resources").rglob("*") if path.is_file())
    contents = {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in files}
    contents["i18n/zh_CN.mo"] = compile_catalogue()
    for wheel_path in fetch_wheels():
        # A wheel's .dist-info directory holds its licence and version.
        with zipfile.ZipFile(wheel_path) as wheel:
            contents |= {
                f"{BUNDLED_DIRECTORY}/{entry.filename}": wheel.read(entry)
                for entry in wheel.infolist()
                if not entry.is_dir()
            }
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(f"fire_patrol/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def fetch_wheels() -> list[Path]:
    """Return the wheels of `BUNDLED_REQUIREMENTS`, downloading them unless they are cached."""
    directory = _WHEEL_CACHE / hashlib.sha256(BUNDLED_REQUIREMENTS.read_bytes()).hexdigest()[:16]
    if not directory.is_dir():
        _WHEEL_CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_WHEEL_CACHE) as temporary_directory:
            download = Path(temporary_directory, "download")
            command = [sys.executable, "-m", "pip", "download", "--quiet", *_PIP_OPTIONS]
            subprocess.run([*command, "-r", BUNDLED_REQUIREMENTS, "-d", download], check=True)
            try:
                download.rename(directory)  # atomic, so that the cache is never incomplete
            except OSError:
                if not directory.is_dir():  # else a concurrent build has filled the cache
                    raise
    return sorted(directory.glob("*.whl"))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    build_zip(Path(sys.argv[1]))

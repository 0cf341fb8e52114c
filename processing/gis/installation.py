"""Check the required libraries, and give installation advice for missing ones."""

from __future__ import annotations

import configparser
import importlib.metadata
import importlib.util
import re
import shlex
import site
import sys
from functools import cache
from pathlib import Path

from ...i18n import tr

# By distribution name: the first releases for Python 3.12. QGIS 3.40 for macOS has older ones.
MIN_VERSIONS = {
    "numpy": (1, 26),
    "scipy": (1, 11),
    "shapely": (2, 0),
    "matplotlib": (3, 6),  # Ubuntu 24.04's
    "jinja2": (3, 1),
    "charset-normalizer": (3, 3),
}

# A package may import successfully while its lazily loaded compiled submodules fail.
_SUBMODULES = {
    "scipy": ("ndimage", "optimize", "sparse.csgraph", "spatial"),
    "shapely": ("geometry", "ops"),
}


def describe_unusable_libraries(system: str = sys.platform) -> str:
    """Return advice if a library is missing, outdated or fails to import, or else "".

    This imports the libraries, so it is slower than `describe_missing_libraries`.
    """
    if advice := describe_missing_libraries(system):
        return advice
    for name, submodules in _SUBMODULES.items():
        try:
            for submodule in submodules:
                importlib.import_module(f"{name}.{submodule}")
        except Exception as error:  # a build for another numpy can raise anything
            return tr(
                "Fire Patrol Planner needs {name}, which this QGIS has but cannot load. {advice} "
                "Then restart QGIS. The cause: {cause}",
                name=name,
                advice=_format_repair_advice(name, system),
                cause=" ".join(str(error).split())[:300],
            )
    return ""


def describe_missing_libraries(system: str = sys.platform) -> str:
    """Return installation advice if a library is missing or outdated, or else ""."""
    missing = [
        name for name in MIN_VERSIONS if not importlib.util.find_spec(_get_module_name(name))
    ]
    if missing:
        text = tr(
            "Fire Patrol Planner needs {names}, which this QGIS lacks. {advice} Then restart QGIS."
        )
        return text.format(
            names=", ".join(missing), advice=_format_install_advice(missing, system, upgrade=False)
        )
    outdated = [
        name
        for name, min_version in MIN_VERSIONS.items()
        if _is_outdated(get_library_version(name), min_version)
    ]
    if outdated:
        return tr(
            "Fire Patrol Planner needs at least {wanted}, but this QGIS has {found}. {advice} "
            "Then restart QGIS.",
            wanted=", ".join("{} {}.{}".format(name, *MIN_VERSIONS[name]) for name in outdated),
            found=", ".join(f"{name} {get_library_version(name)}" for name in outdated),
            advice=_format_install_advice(outdated, system, upgrade=True),
        )
    return ""


def _format_repair_advice(name: str, system: str) -> str:
    """Return how to repair the library `name`, which is installed but fails to import."""
    spec = importlib.util.find_spec(name)
    directory = Path(spec.origin).parent if spec and spec.origin else Path()
    if Path(site.getusersitepackages()) in directory.parents:
        return tr("It was added with pip, and hides QGIS's own. Remove {path}.", path=directory)
    if system in ("win32", "darwin"):
        return tr("Install the current QGIS from qgis.org, or its long-term release.")
    command = f"sudo apt install --reinstall python3-{name}"
    return tr("Install it again with the package manager, such as: {command}", command=command)


def _format_install_advice(names: list[str], system: str, upgrade: bool) -> str:
    """Return how to install or `upgrade` the libraries `names` on the platform `system`."""
    packages = " ".join(f"python3-{name}" for name in names)
    if system == "win32" and upgrade:
        return tr("Install the current QGIS from qgis.org, which includes newer ones.")
    if system == "win32":
        return tr(
            "Run the OSGeo4W Setup from the Start menu, choose Advanced Install, and add "
            "{packages}.",
            packages=packages,
        )
    if system == "darwin":
        return tr(
            "Install QGIS 3.44 or later from qgis.org. Or run this in the Terminal: {command}",
            command=_format_pip_command(names, _find_macos_python()),
        )
    if upgrade:  # the distribution's packages are the outdated ones
        command = _format_pip_command(names, Path(sys.base_prefix, "bin", "python3"))
        return tr("Run this in a terminal: {command}", command=command)
    return tr(
        "Install it with the package manager, such as: sudo apt install {packages}",
        packages=packages,
    )


def find_qgis_interpreters(
    prefix: str = sys.prefix, executable: str = sys.executable, platform: str = sys.platform
) -> list[Path]:
    """Return the Python executables that may belong to this QGIS, most likely first.

    They exist, but are not tested.
    """
    prefix_path, executable_path = Path(prefix), Path(executable or "")
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    if platform == "win32":
        candidates = [
            prefix_path / "python.exe",
            prefix_path / "Scripts/python.exe",
            executable_path.parent / "python3.exe",
        ]
    else:
        candidates = [prefix_path / f"bin/python{version}", prefix_path / "bin/python3"]
    if platform == "darwin":
        bundles = [
            parent / "MacOS"
            for parent in (*executable_path.parents, *prefix_path.parents)
            if parent.name == "Contents"
        ]
        candidates[:0] = [
            bundle / name
            for bundle in bundles
            for name in ("python", "bin/python3", f"python{version}")
        ]
    if executable_path.name.lower().startswith("python"):
        candidates.append(executable_path)
    return [path for path in dict.fromkeys(candidates) if path.is_file()]


def _find_macos_python() -> Path:
    """Return the bundle's interpreter: `python` in QGIS 4, and `bin/python3` in older bundles."""
    return next(iter(find_qgis_interpreters(sys.prefix, sys.executable, "darwin")), Path("python3"))


def _format_pip_command(names: list[str], python: Path) -> str:
    """Return the shell command that installs or upgrades `names` for `python`.

    Unless `names` includes numpy, it is pinned: a newer one would break QGIS's own modules.
    """
    requirements = ["{}>={}.{}".format(name, *MIN_VERSIONS[name]) for name in names]
    if "numpy" not in names:
        requirements.append(
            f"numpy=={get_library_version('numpy')}" if get_library_version("numpy") else "numpy<2"
        )
    return shlex.join([str(python), "-m", "pip", "install", "--user", "--upgrade", *requirements])


def get_library_version(name: str) -> str:
    """Return the version of the library `name`, or "" if unknown, without a slow import."""
    module = sys.modules.get(_get_module_name(name))
    return getattr(module, "__version__", "") or _read_installed_version(name)


def _get_module_name(distribution_name: str) -> str:
    """Return `distribution_name` as an import name, with underscores for hyphens."""
    return distribution_name.replace("-", "_")


@cache
def _read_installed_version(name: str) -> str:
    """Return the version of the distribution `name`, or an empty string if not installed."""
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return ""


def _is_outdated(version: str, min_version: tuple[int, int]) -> bool:
    """Return whether `version` is below `min_version`.

    A packager's placeholder, such as "0+unknown" or "0.0.0", counts as recent enough.
    """
    match = re.match(r"(\d+)\.(\d+)", version)
    return match is not None and (0, 0) < (int(match[1]), int(match[2])) < min_version


def read_plugin_version() -> str:
    """Return the plugin's version from metadata.txt."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(Path(__file__).parents[2] / "metadata.txt", "utf-8")
    return metadata["general"]["version"]

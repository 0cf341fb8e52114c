"""The installer of OR-Tools, with real venv and pip."""

import sys
import zipfile
from pathlib import Path
from unittest.mock import Mock

import pytest

from fire_patrol.processing.worker import install
from fire_patrol.processing.worker.interpreters import (
    Interpreter,
    find_private_interpreters,
    get_venv_executable,
)
from fire_patrol.solver import InputError

VERSION_CHECK = install._VERSION_TOO_NEW_CHECK[1]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="its Python is a shell script")


@pytest.fixture
def local_package_index(tmp_path, monkeypatch):
    """Make pip install from a locally built wheel, so that real venv and pip run offline."""
    with zipfile.ZipFile(tmp_path / "probe-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("probe.py", "VERSION = '1.5'")
        wheel.writestr(
            "probe-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: probe\nVersion: 1\n"
        )
        wheel.writestr(
            "probe-1.dist-info/WHEEL",
            "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        )
        wheel.writestr("probe-1.dist-info/RECORD", "")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    monkeypatch.setattr(install, "_IMPORT_CHECK", "import probe; print(probe.VERSION)")
    monkeypatch.setattr(install, "_VERSION_TOO_NEW_CHECK", ("-c", "print(False)"))


def test_installing_replaces_an_environment_only_with_one_that_works(
    local_package_index, tmp_path, monkeypatch
):
    target, pythons, log = (
        tmp_path / "配置 1" / "env",
        [Interpreter(Path("/no/python")), Interpreter(Path(sys.executable))],
        Mock(),
    )

    monkeypatch.setattr(install, "REQUIREMENTS", ("probe",))
    assert install.install_ortools(target, pythons, "", log) == "1.5"
    monkeypatch.setattr(install, "REQUIREMENTS", ("probe>=2",))
    with pytest.raises(InputError, match=r"(?s)could not be downloaded.*probe>=2"):
        install.install_ortools(target, pythons, "", log)
    assert list(target.parent.iterdir()) == [target]
    assert install.run_interpreter(
        Interpreter(get_venv_executable(target), isolated=True),
        ["-c", "import probe; print('ok')"],
        log,
    ) == (0, "ok")


@posix_only
def test_python_requiring_pythonhome_falls_back_to_a_target_install(
    local_package_index, tmp_path, monkeypatch
):
    """As in newer macOS bundles, where the virtual environment is made but cannot run."""
    bundled = tmp_path / "python"
    bundled.write_text(
        '#!/bin/sh\n[ -n "$PYTHONHOME" ] || exit 1\n'
        '[ "$2" = venv ] && exit 0\n'
        f'exec {sys.executable} "$@"\n'
    )
    bundled.chmod(0o755)
    monkeypatch.setenv("PYTHONHOME", sys.base_prefix)
    monkeypatch.setattr(install, "REQUIREMENTS", ("probe",))
    log = Mock()
    assert install.install_ortools(tmp_path / "env", [Interpreter(bundled)], "", log) == "1.5"
    (private,) = find_private_interpreters(tmp_path / "env", [Interpreter(bundled)])
    assert install.run_interpreter(private, ["-c", "import probe; print('ok')"], log) == (0, "ok")
    assert install.run_interpreter(private, ["-c", "import numpy"], log)[0] == 1


def write_python_without_ssl(path, makes_venv=""):
    """Write a Python wrapper script whose `_ssl` import fails, as in OSGeo4W, and return `path`."""
    (broken := path.parent / "no-ssl").mkdir(exist_ok=True)
    (broken / "_ssl.py").write_text("raise ImportError('DLL load failed while importing _ssl')")
    path.write_text(f'#!/bin/sh\n{makes_venv}PYTHONPATH={broken} exec {sys.executable} "$@"\n')
    path.chmod(0o755)
    return path


@posix_only
def test_venv_without_ssl_falls_back_to_a_target_install(
    local_package_index, tmp_path, monkeypatch
):
    inner, qgis = write_python_without_ssl(tmp_path / "inner"), tmp_path / "python"
    venv = (
        'for last; do :; done\ncase "$*" in *"-m venv"*) '
        f'mkdir -p "$last/bin"; exec cp {inner} "$last/bin/python";; esac\n'
    )
    qgis.write_text(f'#!/bin/sh\n{venv}exec {sys.executable} "$@"\n')
    qgis.chmod(0o755)
    monkeypatch.setattr(install, "REQUIREMENTS", ("probe",))
    monkeypatch.setattr(install, "OPTIONAL_PACKAGES", ())
    assert install.install_ortools(tmp_path / "env", [Interpreter(qgis)], "", Mock()) == "1.5"
    assert (tmp_path / "env" / "packages" / "probe.py").exists()

    write_python_without_ssl(qgis, venv)
    with pytest.raises(InputError, match=r"has no ssl.*current QGIS"):
        install.install_ortools(tmp_path / "env", [Interpreter(qgis)], "", Mock())


def test_target_install_is_isolated_and_survives_a_failed_update(
    local_package_index, tmp_path, monkeypatch
):
    """The ssl check fails in a new virtual environment only, as in OSGeo4W."""
    ssl_check = f"import sys; sys.exit(sys.prefix != {sys.prefix!r})"
    monkeypatch.setattr(install, "_SSL_CHECK", ("-c", ssl_check))
    monkeypatch.setattr(install, "REQUIREMENTS", ("probe",))
    target, pythons = tmp_path / "配置 1" / "env", [Interpreter(Path(sys.executable))]
    assert install.install_ortools(target, pythons, "", Mock()) == "1.5"
    assert [path.name for path in target.iterdir()] == ["packages"]

    monkeypatch.setattr(install, "REQUIREMENTS", ("probe>=2",))
    with pytest.raises(InputError, match="could not be downloaded"):
        install.install_ortools(target, pythons, "", Mock())
    assert list(target.parent.iterdir()) == [target]
    (private,) = find_private_interpreters(target, pythons)
    location = install.run_interpreter(
        private, ["-c", "import probe; print(probe.__file__)"], Mock()
    )
    assert location == (0, str(target / "packages" / "probe.py"))
    assert (
        "No module named 'numpy'"
        in install.run_interpreter(private, ["-c", "import numpy"], Mock())[1]
    )


def test_failed_install_on_python_3_15_names_the_version(
    local_package_index, tmp_path, monkeypatch
):
    script = f"import sys; sys.version_info = (3, 15, 0); {VERSION_CHECK}"
    monkeypatch.setattr(install, "_VERSION_TOO_NEW_CHECK", ("-c", script))
    with pytest.raises(InputError, match=r"no release for Python 3\.15"):
        install.install_ortools(tmp_path / "env", [Interpreter(Path(sys.executable))], "", Mock())

"""Interpreter discovery, and the advice for a missing or unusable library."""

import shlex
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from fire_patrol.processing.gis import installation
from fire_patrol.processing.gis.installation import find_qgis_interpreters
from fire_patrol.processing.worker.interpreters import Interpreter, get_venv_executable


@pytest.mark.parametrize(
    ("platform", "prefix", "program", "python"),
    [
        (
            "win32",
            "QGIS 3.40/apps/Python312",
            "QGIS 3.40/bin/qgis-bin.exe",
            "QGIS 3.40/apps/Python312/python.exe",
        ),
        (
            "darwin",
            "QGIS.app/Contents/MacOS",
            "QGIS.app/Contents/MacOS/QGIS",
            "QGIS.app/Contents/MacOS/bin/python3",
        ),
        (
            "darwin",
            "QGIS.app/Contents/Frameworks",
            "QGIS.app/Contents/MacOS/QGIS",
            "QGIS.app/Contents/MacOS/python",
        ),
        ("linux", "usr", "usr/bin/qgis", "usr/bin/python3"),
    ],
)
def test_interpreter_is_found_in_every_installation_layout(
    tmp_path, platform, prefix, program, python
):
    for name in (program, python):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert find_qgis_interpreters(str(tmp_path / prefix), str(tmp_path / program), platform) == [
        tmp_path / python
    ]


def test_an_unrelated_python_from_the_path_comes_last(tmp_path):
    for name in ("usr/bin", "other"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "python3").touch()
    interpreters = find_qgis_interpreters(
        str(tmp_path / "usr"), str(tmp_path / "other/python3"), "linux"
    )
    assert interpreters == [tmp_path / "usr/bin/python3", tmp_path / "other/python3"]
    assert get_venv_executable(Path("env"), "win32") == Path("env/Scripts/python.exe")


def test_isolated_interpreter_inherits_no_python_variables(monkeypatch):
    names = {"PYTHONHOME", "PYTHONPATH", "PYTHONEXECUTABLE"}
    for name in names:
        monkeypatch.setenv(name, "qgis")
    assert not names & Interpreter(Path("p"), isolated=True).environment.keys()
    assert names <= Interpreter(Path("p")).environment.keys()


@pytest.mark.parametrize(
    ("system", "message"),
    [("win32", "OSGeo4W"), ("darwin", "qgis.org"), ("linux", "apt install python3-shapely")],
)
def test_a_missing_library_comes_with_advice_for_the_platform(monkeypatch, system, message):
    monkeypatch.setattr(installation.importlib.util, "find_spec", lambda name: name != "shapely")
    assert message in installation.describe_missing_libraries(system)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        ("win32", "current QGIS from qgis.org"),
        ("darwin", "-m pip install --user --upgrade 'scipy>=1.11' 'shapely>=2.0' numpy=="),
        ("linux", "-m pip install --user --upgrade 'scipy>=1.11' 'shapely>=2.0' numpy=="),
    ],
)
def test_too_old_a_library_comes_with_advice_for_the_platform(monkeypatch, system, message):
    assert installation.describe_missing_libraries(system) == ""
    monkeypatch.setattr("scipy.__version__", "1.5.1")
    monkeypatch.setattr("shapely.__version__", "1.7.0")
    advice = installation.describe_missing_libraries(system)
    assert (
        "at least scipy 1.11, shapely 2.0, but this QGIS has scipy 1.5.1, shapely 1.7.0" in advice
    )
    assert message in advice


@pytest.mark.parametrize("name", ["matplotlib", "jinja2", "charset-normalizer"])
def test_missing_or_outdated_report_library_is_named(monkeypatch, name):
    module_name = name.replace("-", "_")
    monkeypatch.setitem(sys.modules, module_name, None)
    assert f"apt install python3-{name}" in installation.describe_missing_libraries("linux")
    monkeypatch.setitem(sys.modules, module_name, Mock(__version__="2.1.0", __spec__=Mock()))
    assert f"this QGIS has {name} 2.1.0" in installation.describe_missing_libraries("linux")


@pytest.mark.parametrize("version", ["0+unknown", "0.0.0", "dev", "2.1.2", "2.0"])
def test_unknown_or_sufficient_version_does_not_block_the_plugin(monkeypatch, version):
    monkeypatch.setattr("shapely.__version__", version)
    assert installation.describe_missing_libraries() == ""


@pytest.mark.parametrize(
    ("system", "message"),
    [("win32", "current QGIS"), ("darwin", "current QGIS"), ("linux", "reinstall python3-scipy")],
)
def test_a_library_that_cannot_load_comes_with_advice(monkeypatch, system, message):
    assert installation.describe_unusable_libraries(system) == ""
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    advice = installation.describe_unusable_libraries(system)
    assert "needs scipy, which this QGIS has but cannot load" in advice
    assert message in advice
    directory = Path(sys.modules["scipy"].__file__).parent
    monkeypatch.setattr(installation.site, "getusersitepackages", lambda: str(directory.parent))
    assert f"Remove {directory}" in installation.describe_unusable_libraries(system)


@pytest.mark.parametrize(
    ("prefix", "interpreter"), [("Frameworks", "MacOS/python"), ("MacOS", "MacOS/bin/python3")]
)
def test_macos_advice_names_the_bundles_interpreter(tmp_path, monkeypatch, prefix, interpreter):
    contents = tmp_path / "QGIS 4.app" / "Contents"
    (contents / interpreter).parent.mkdir(parents=True)
    (contents / interpreter).touch()
    monkeypatch.setattr(sys, "prefix", str(contents / prefix))
    monkeypatch.setattr(sys, "executable", str(contents / "MacOS" / "QGIS"))
    monkeypatch.setattr(installation.importlib.util, "find_spec", lambda name: name != "shapely")
    expected = f"{shlex.quote(str(contents / interpreter))} -m pip install"
    assert expected in installation.describe_missing_libraries("darwin")

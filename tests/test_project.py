"""Rules that hold for the whole source, the translation and the ZIP."""

import ast
import configparser
import gettext
import json
import os
import re
import string
import subprocess
import sys
import tomllib
import warnings
import zipfile
from pathlib import Path

import pytest
import reference
import translations
from conftest import ROOT
from headless import find_qgis_program
from sources import SOURCES, iter_imports

from fire_patrol import solver
from fire_patrol.processing.gis.installation import MIN_VERSIONS


def iter_qt6_violations(tree):
    """Yield the unscoped enum members in `tree`, and its uses of APIs that Qt6 removed."""
    from qgis import core, gui
    from qgis.PyQt import QtCore, QtGui, QtWidgets

    classes = {
        k: v for module in (core, gui, QtCore, QtGui, QtWidgets) for k, v in vars(module).items()
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", None) or getattr(node.value, "attr", "")
            member = getattr(classes.get(owner), node.attr, None) if owner.startswith("Q") else None
            unscoped = isinstance(member, int) and type(member) is not int
            if (
                unscoped
                or node.attr in ("exec_", "print_", "toTime_t")
                or node.attr == "QRegExp"
                or owner == "QVariant"
            ):
                yield f"{owner}.{node.attr}"


def test_the_source_is_safe_for_qt6():
    assert list(
        iter_qt6_violations(ast.parse("Qt.AlignLeft, Qt.AlignmentFlag.AlignLeft, d.exec_()"))
    ) == [
        "Qt.AlignLeft",
        "d.exec_",
    ]
    assert {
        path: violations
        for path, tree in SOURCES.items()
        if (violations := list(iter_qt6_violations(tree)))
    } == {}
    assert [
        str(path) for path in SOURCES if any("QVariant" in name for name in iter_imports(path))
    ] == ["processing/gis/variants.py"]


def test_every_text_is_translated_with_the_same_fields():
    def parse_placeholders(text):
        return sorted(part[1:] for part in string.Formatter().parse(text) if part[1])

    catalogue = {
        message.id: message.string for message in translations.read_catalogue() if message.id
    }
    assert catalogue.keys() == {text for text, _ in translations.iter_source_texts()}, (
        "run make translations"
    )
    for text, chinese in catalogue.items():
        assert re.search("[\u4e00-\u9fff]", chinese), text
        assert parse_placeholders(chinese) == parse_placeholders(text), text


def test_user_visible_text_is_always_translated():
    display_functions = {
        "InputError",
        "NoPlanError",
        "warn",
        "info",
        "setText",
        "setToolTip",
        "QLabel",
        "create_label",
        "addItem",
        "setWindowTitle",
        "add_text",
        "render_note",
    }
    for path, tree in SOURCES.items():
        for node in ast.walk(tree) if "cli" not in path.parts else ():
            if (
                isinstance(node, ast.Call)
                and node.args
                and (getattr(node.func, "id", None) or getattr(node.func, "attr", ""))
                in display_functions
            ):
                parts = (
                    node.args[0].values
                    if isinstance(node.args[0], ast.JoinedStr)
                    else node.args[:1]
                )
                literals = [
                    p.value
                    for p in parts
                    if isinstance(p, ast.Constant) and re.search("[a-z]{3}", str(p.value))
                ]
                assert literals in ([], ["Software"]), path  # that is a key of PNG metadata


@pytest.mark.parametrize("category", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
def test_deprecation_warning_from_the_plugin_is_an_error(category):
    with pytest.raises(category):
        warnings.warn_explicit(
            "deprecated", category, "run.py", 1, "fire_patrol.solver.optimization.runtime.context"
        )


def test_the_reference_page_is_current(provider):
    assert (ROOT / "docs" / "algorithms.md").read_text(
        "utf-8"
    ) == reference.render_reference_page(), "run make reference"


@pytest.fixture(scope="module")
def installed_profile(tmp_path_factory):
    """Unpack the ZIP into an empty profile.

    Return (configuration directory, plugin directory).
    """
    profile_directory = tmp_path_factory.mktemp("配置 1")
    # -S disables site packages, so the script is tested with the standard library only.
    script = ROOT / "scripts" / "make_zip.py"
    subprocess.run(
        [sys.executable, "-S", script, profile_directory / "fire_patrol.zip"], check=True
    )
    plugins = profile_directory / "profiles" / "default" / "python" / "plugins"
    zipfile.ZipFile(profile_directory / "fire_patrol.zip").extractall(plugins)
    return profile_directory, plugins / "fire_patrol"


def test_zip_contains_the_complete_translation(installed_profile):
    with (installed_profile[1] / "i18n" / "zh_CN.mo").open("rb") as stream:
        chinese = gettext.GNUTranslations(stream)
    expected = {
        message.id: message.string
        for message in translations.read_catalogue()
        if message.id and message.string
    }
    assert len(expected) > 500
    assert {text: chinese.gettext(text) for text in expected} == expected


def test_the_zip_meets_the_plugin_repositorys_rules(installed_profile):
    profile_directory, plugin_directory = installed_profile
    names = zipfile.ZipFile(profile_directory / "fire_patrol.zip").namelist()
    bundled_names = {name for name in names if name.startswith("fire_patrol/bundled/")}
    suffixes = {os.path.splitext(name)[1] for name in set(names) - bundled_names}
    template_suffixes = {".html", ".css", ".jinja"}
    assert suffixes - template_suffixes == {
        "",
        ".py",
        ".txt",
        ".md",
        ".json",
        ".svg",
        ".model3",
        ".mo",
    }
    assert {os.path.splitext(name)[1] for name in bundled_names if ".dist-info/" not in name} <= {
        ".py",
        ".typed",
    }
    assert not [name for name in names if re.search(r"tests/|benchmarks/|requirements|/\.", name)]
    assert (profile_directory / "fire_patrol.zip").stat().st_size < 25e6
    metadata = configparser.ConfigParser()
    metadata.read(plugin_directory / "metadata.txt", "utf-8")
    general = metadata["general"]
    assert all(
        general[key]
        for key in ("name", "description", "about", "author", "email", "repository", "tracker")
    )
    assert (
        general["version"]
        == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    )
    assert all(
        (plugin_directory / name).is_file() for name in ("LICENSE", "CHANGELOG.md", general["icon"])
    )
    for name, (major, minor) in MIN_VERSIONS.items():
        assert f"{name} {major}.{minor}" in general["about"].lower()
    assert run_bandit(plugin_directory, "--exclude", plugin_directory / "bundled") == []


def run_bandit(directory, *options):
    """Return Bandit's findings in `directory`, as (file name, line number, test id)."""
    command = [sys.executable, "-m", "bandit", "-q", "-f", "json", "-r", directory, *options]
    report = json.loads(subprocess.run(command, capture_output=True).stdout)
    assert report["errors"] == []
    assert report["metrics"]["_totals"]["loc"] > 0
    return [(item["filename"], item["line_number"], item["test_id"]) for item in report["results"]]


def test_bundled_libraries_have_licences_and_no_calls_that_the_repository_blocks(installed_profile):
    directory = installed_profile[1] / "bundled"
    requirements = (ROOT / "scripts" / "bundled_requirements.txt").read_text("utf-8")
    pins = re.findall(r"^([\w-]+)==(\S+)", requirements, re.MULTILINE)
    assert len(pins) == len(list(directory.glob("*.dist-info"))) > 0
    for name, version in pins:
        metadata_directory = directory / f"{name.replace('-', '_')}-{version}.dist-info"
        assert list(metadata_directory.rglob("LICEN[CS]E*")), name
    # exec, pickle, marshal, eval and shell commands
    assert run_bandit(directory, "--tests", "B102,B301,B302,B307,B403,B602,B604,B605") == []


BUNDLED_IMPORT_SCRIPT = """
import filelock, io, openpyxl
openpyxl.Workbook().save(io.BytesIO())
with filelock.FileLock("test.lock"):
    print(ascii([filelock.__file__, openpyxl.__file__]))
"""


@pytest.mark.parametrize("is_worker", [False, True], ids=["plugin", "worker"])
@pytest.mark.parametrize("hides_installed", [False, True], ids=["installed", "hidden"])
def test_bundled_libraries_are_imported_only_if_none_are_installed(
    installed_profile, tmp_path, is_worker, hides_installed
):
    directory = installed_profile[1]
    start = f"import sys; sys.path.insert(0, {str(directory.parent)!a}); import fire_patrol"
    if is_worker:
        script = str(directory / "processing" / "worker" / "main.py")
        start = f"import runpy; runpy.run_path({script!a}, run_name='__mp_main__')"
    options = ["-I", "-B", "-S"] if hides_installed else ["-I", "-B"]  # -S hides site-packages
    command = [sys.executable, *options, "-c", start + BUNDLED_IMPORT_SCRIPT]
    paths = ast.literal_eval(subprocess.check_output(command, cwd=tmp_path, text=True))
    assert [Path(path).is_relative_to(directory) for path in paths] == [hides_installed] * 2


@pytest.mark.parametrize("with_or_tools", [False, True])
def test_the_zip_runs_the_full_plan_under_qgis_process(
    installed_profile, sample_city_inputs, tmp_path, with_or_tools
):
    profile_directory, _ = installed_profile
    private_environment = profile_directory / "profiles" / "default" / "fire_patrol" / "ortools"
    private_environment.parent.mkdir(exist_ok=True)
    private_environment.unlink(missing_ok=True)
    if with_or_tools:  # the test environment stands in for the download
        private_environment.symlink_to(sys.prefix)
    environment = {
        "PATH": "/usr/bin:/bin",
        "HOME": str(profile_directory),
        "LANG": "C.UTF-8",
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(profile_directory),
    }
    # A conda environment's activation sets these.
    inherited = ("QGIS_PREFIX_PATH", "GDAL_DATA", "PROJ_DATA", "PROJ_NETWORK")
    environment |= {name: os.environ[name] for name in inherited if name in os.environ}
    # QGIS's Python may have OR-Tools. This hides it, except from the private environment.
    (tmp_path / "blocked").mkdir()
    (tmp_path / "blocked" / "ortools.py").write_text("raise ImportError")
    python_path = [str(tmp_path / "blocked"), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment["PYTHONPATH"] = os.pathsep.join(python_path)

    def run_qgis_process(*command_arguments):
        command = [find_qgis_program("qgis_process"), *command_arguments]
        return subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True
        )

    run_qgis_process("plugins", "enable", "fire_patrol")
    arguments = [
        f"{key}={value}"
        for key, value in (sample_city_inputs | {"ITERATIONS": 10, "OUTPUT": tmp_path}).items()
    ]
    process = run_qgis_process("run", "firepatrol:fullplan", "--", *arguments)
    assert process.returncode == 0, process.stdout + process.stderr
    plan = solver.read_plan(tmp_path / "plan.json")
    assert solver.check_plan(solver.read_problem(tmp_path / "problem.json"), plan).faults == ()
    assert any("OR-Tools is not installed" in note for note in plan.notes) != with_or_tools


def test_plugin_loads_without_importing_slow_libraries():
    script = """
import sys
from headless import start_qgis
with start_qgis():
    from fire_patrol import plugin
    from fire_patrol.processing.gis.installation import describe_missing_libraries
    assert describe_missing_libraries() == ""
    print(*sys.modules)
"""
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT / "scripts", text=True
    )
    assert "fire_patrol.solver.io.staging" in output.split()
    libraries = {"filelock", "openpyxl", "matplotlib", "jinja2", "charset_normalizer", "scipy"}
    assert libraries.intersection(output.split()) == set()


def test_plugin_loads_without_scipy_and_shows_install_advice(tmp_path):
    script = """
import sys
sys.modules["scipy"] = sys.modules["shapely"] = None
from headless import run_algorithm, start_qgis
with start_qgis():
    from fire_patrol.ui.wizard.dock import WizardDock
    print(WizardDock(None).messages.toPlainText())
"""
    process = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "scripts", capture_output=True, text=True
    )
    assert "needs scipy, shapely" in process.stdout, process.stderr


def test_unloadable_scipy_shows_advice_instead_of_a_traceback(sample_city_inputs):
    """Simulate a scipy package that imports while its extension modules do not.

    This occurs in QGIS 4.0.0 on Apple Silicon.
    """
    script = """
import sys

class Broken:
    def find_spec(self, name, *_):
        if name.startswith(("scipy.linalg", "scipy.special", "scipy.interpolate")):
            raise ImportError("Library not loaded: libgcc_s.1.1.dylib")

sys.meta_path.insert(0, Broken())
from headless import run_algorithm, start_qgis
with start_qgis():
    from builders import wait_until
    from qgis.core import QgsProject, QgsVectorLayer
    from wizard_driver import WizardDriver
    QgsProject.instance().addMapLayers([QgsVectorLayer(*layer) for layer in LAYERS])
    wizard = WizardDriver(None)
    wait_until(lambda: wizard.get_layer("AREA") and not wizard.dock.pages[0].stations.preview.busy)
    wizard.press("Next")
    print(wizard.message)
    print(run_algorithm("diagnostics", quiet=True)["TEXT"])
"""
    layers = [
        (sample_city_inputs["AREA"], "city boundary"),
        (sample_city_inputs["STATIONS"], "fire stations"),
    ]
    start = f"import sys; sys.path.append({str(ROOT / 'tests')!r}); LAYERS = {layers!r}"
    process = subprocess.run(
        [sys.executable, "-c", start + script], cwd=ROOT / "scripts", capture_output=True, text=True
    )
    assert process.stdout.count("needs scipy, which this QGIS has but cannot load") == 2, (
        process.stderr
    )
    assert "libgcc_s" in process.stdout
    assert "Traceback" not in process.stdout + process.stderr

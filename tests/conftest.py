"""Shared fixtures, and the hooks that deselect the tests that need QGIS where it is absent."""

import importlib.util
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

HAS_QGIS = importlib.util.find_spec("qgis") is not None
if HAS_QGIS:
    # OR-Tools aborts beside QGIS's protobuf. The plugin loads it only in the worker process.
    sys.modules["ortools"] = None

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "scripts"))

STANDALONE_DIRECTORIES = ("solver", "ui/cli", "processing/worker")
QGIS_IMPORT = re.compile(r"^\s*(from|import) (qgis|osgeo|builders)\b", re.MULTILINE)


def needs_qgis(path):
    """Return whether a test file is outside `STANDALONE_DIRECTORIES`, or imports QGIS."""
    is_standalone = any(path.is_relative_to(ROOT / "tests" / d) for d in STANDALONE_DIRECTORIES)
    return not is_standalone or bool(QGIS_IMPORT.search(path.read_text("utf-8")))


class UnimportedModule(pytest.Module):
    """A test module that is never imported, and so collects no tests."""

    def collect(self):
        return []


def pytest_pycollect_makemodule(module_path, parent):
    """Keep pytest from importing a module that needs QGIS if QGIS is absent."""
    if not HAS_QGIS and needs_qgis(module_path):
        return UnimportedModule.from_parent(parent, path=module_path)
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Mark the tests that need QGIS with `needs_qgis`, and deselect them if it is absent."""
    paths = set(filter(needs_qgis, {item.path for item in items}))
    marked = [item for item in items if item.path in paths or "provider" in item.fixturenames]
    for item in marked:
        item.add_marker("needs_qgis")
    if not HAS_QGIS:
        config.hook.pytest_deselected(items=marked)
        items[:] = [item for item in items if item not in marked]


@pytest.fixture(scope="session")
def shared_directory():
    """Return the directory of the public test data, or skip the test if it is absent."""
    directory = Path(os.environ.get("SHARED", ROOT.parent / "shared"))
    if not (directory / "data").is_dir():
        pytest.skip("the public test data is absent: set SHARED to its folder")
    return directory


@pytest.fixture(scope="session")
def provider(qgis_processing):
    """Yield the plugin, in English, with its Processing provider registered."""
    from processing.gui import Postprocessing
    from qgis.core import Qgis

    from fire_patrol import classFactory
    from fire_patrol.i18n import set_language

    if Qgis.QGIS_VERSION_INT >= 34400:  # it hands the mock's layer tree view to C++
        Postprocessing.iface = None
    plugin = classFactory(None)
    set_language("en")
    plugin.initProcessing()
    yield plugin
    plugin.unload()


@pytest.fixture(scope="module")
def inline_solver(provider):
    """Solve in the test's process, which saves the worker's start-up of about 1 s per search."""
    from fire_patrol.solver.model.settings import SearchStages
    from fire_patrol.solver.optimization.solving import run_stages

    def solve_inline(problem, settings, interpreters, log, on_progress, is_stop_requested):
        stages = SearchStages(routing=False, compiled=False)
        return run_stages(problem, settings, stages, 1, on_progress, is_stop_requested)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fire_patrol.processing.worker.search.solve_in_worker", solve_inline)
        yield


@pytest.fixture(scope="session")
def run_algorithm(provider):
    """Return `builders.run_algorithm`, once the provider is registered."""
    from builders import run_algorithm

    return run_algorithm


@pytest.fixture(scope="session")
def sample_city_inputs(tmp_path_factory, provider):
    """Return the sample city's layers as algorithm parameters."""
    from builders import write_sample_city

    return write_sample_city(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="session")
def sample_city_calls(tmp_path_factory, provider):
    """Return the path of a GeoPackage of 300 calls over 20 days, with their response times."""
    from builders import create_layer, save_layer
    from calls import generate_calls

    calls = [call for call in generate_calls(0, 500, 20, 4000) if 0 < call.y % 100_000 < 3000]
    calls_in_area = [call for call in calls if 0 < call.x % 100_000 < 4000][:300]
    rows = [(f"POINT({c.x} {c.y})", str(c.time), c.response_min) for c in calls_in_area]
    source = create_layer("Point", rows, time=str, response_min=float)
    return save_layer(source, tmp_path_factory.mktemp("calls") / "calls.gpkg")


@pytest.fixture(scope="session")
def full_plan_output(run_algorithm, sample_city_inputs, tmp_path_factory):
    """Run `fullplan` on the sample city, and return (output directory, results).

    The directory's name contains a space and Chinese characters.
    """
    from builders import FLYABLE_DRONE

    directory = tmp_path_factory.mktemp("run") / "消防 规划"
    settings = {"ITERATIONS": 50, "LOAD_LAYERS": False, **FLYABLE_DRONE}
    return directory, run_algorithm(
        "fullplan", **sample_city_inputs, **settings, OUTPUT=str(directory)
    )


@pytest.fixture(autouse=True)
def forbid_moving_open_files(monkeypatch):
    """Fail if a staged output is still open when `os.replace` moves it.

    Windows would reject such a move.
    """
    if sys.platform != "linux":
        return
    original_replace = os.replace

    def replace_unless_open(source, target):
        open_paths = set()
        for descriptor in os.listdir("/proc/self/fd"):
            with suppress(FileNotFoundError):  # another thread may close it meanwhile
                open_paths.add(os.readlink(f"/proc/self/fd/{descriptor}"))
        assert "/new/" not in str(source) or str(source) not in open_paths
        original_replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_open)

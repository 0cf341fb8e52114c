"""Import rules that import-linter's contracts in pyproject.toml cannot express."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

from conftest import ROOT
from sources import SOURCES, iter_imports

PROBLEM_TYPE_CLASSES = ("LocationRouting", "BudgetedPatrol", "StandbyResponse")
# Files with an import inside a function, and why.
LATE_IMPORTS = {
    "__init__.py": "the solver loads without QGIS",
    "plugin.py": "qgis_process has no widgets",
    "processing/options.py": "QGIS's Processing plugin may be absent",
    "processing/worker/main.py": "a script, which first makes the package importable",
    "solver/optimization/runtime/jit.py": "numba is optional, and slow to load",
    "solver/optimization/location_routing/ortools_routing.py": "OR-Tools is optional",
    "ui/toolbox/model_editing.py": "QGIS's Processing plugin may be switched off",
}


def resolve_import(name):
    """Return the source file that defines the dotted `name`.

    Return None if it is outside the plugin.
    """
    root, *parts = name.split(".")
    while root == "fire_patrol":
        for file in (Path(*parts[:-1], f"{''.join(parts[-1:])}.py"), Path(*parts, "__init__.py")):
            if file in SOURCES:
                return file
        parts.pop()
    return None


IMPORT_EDGES = [
    (path, file) for path in SOURCES for file in map(resolve_import, iter_imports(path)) if file
]


def test_solver_imports_only_its_declared_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {
        re.match(r"[\w-]+", requirement)[0].removeprefix("python-").replace("-", "_")
        for requirement in project["dependencies"]
    }
    imported = {
        name.split(".")[0]
        for path in SOURCES
        if path.parts[0] in ("solver", "i18n") or "cli" in path.parts
        for name in iter_imports(path)
    }
    assert imported - sys.stdlib_module_names - declared == {"fire_patrol"}


def iter_problem_type_references(tree):
    """Yield the attributes and imported classes in `tree` that distinguish problem types."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr in ("budget", "within_budget", "standby"):
            yield node.attr
        if isinstance(node, ast.alias) and node.name in PROBLEM_TYPE_CLASSES:
            yield node.name


def test_only_optimization_and_io_depend_on_the_problem_type():
    sample = "from x import BudgetedPatrol\nif problem.budget or plan.within_budget: pass"
    assert len([*iter_problem_type_references(ast.parse(sample))]) == 3
    # The problem and the plan hold those fields.
    allowed = (
        "solver/optimization/",
        "solver/simulation/",
        "solver/io/",
        "solver/model/problem.py",
        "solver/model/plan.py",
    )
    references_by_path = {
        path.as_posix(): references
        for path, tree in SOURCES.items()
        if (references := [*iter_problem_type_references(tree)])
    }
    assert "solver/optimization/registry.py" in references_by_path
    assert {
        path: references
        for path, references in references_by_path.items()
        if not path.startswith(allowed)
    } == {}


def test_only_the_dock_imports_pages():
    pages = {
        path
        for path, tree in SOURCES.items()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and "WizardPage" in map(ast.unparse, node.bases)
    }
    assert len(pages) >= 6
    assert {a.name for a, b in IMPORT_EDGES if b in pages} == {"dock.py"}


def test_processing_imports_no_main_thread_layout_classes():
    names = {
        name for path in SOURCES if path.parts[0] == "processing" for name in iter_imports(path)
    }
    assert "qgis.core.QgsMapSettings" in names
    assert [name for name in names if name.startswith("qgis.") and "Layout" in name] == []


def test_function_level_imports_are_only_in_listed_files():
    late = {
        path.as_posix()
        for path, tree in SOURCES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        and any(isinstance(node, (ast.Import, ast.ImportFrom)) for node in ast.walk(function))
    }
    assert late == LATE_IMPORTS.keys()


def test_the_plugin_starts_without_loading_its_heavy_libraries():
    script = """
import sys
import qgis.core
by_qgis = set(sys.modules)  # newer ones load shapely themselves
from headless import start_qgis
with start_qgis():
    from fire_patrol.ui.wizard.dock import WizardDock
    WizardDock(None)
    print("loaded:", sorted({"scipy", "shapely", "ortools"} & sys.modules.keys() - by_qgis))
"""
    process = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "scripts", capture_output=True, text=True
    )
    assert "loaded: []" in process.stdout, process.stdout + process.stderr


def test_pip_package_includes_all_command_line_packages():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    directories = {path.parent for path in SOURCES if path.parts[0] in ("solver", "i18n")}
    directories |= {Path(), Path("ui"), Path("ui/cli"), Path("resources/drones")}
    assert {*settings["packages"]} == {".".join(("fire_patrol", *f.parts)) for f in directories}

"""Worker tests that need QGIS."""

import importlib.metadata


def test_diagnostics_list_the_solvers_libraries(run_algorithm):
    text = run_algorithm("diagnostics")["TEXT"]
    for name in ("ortools", "matplotlib", "jinja2", "charset-normalizer", "openpyxl", "filelock"):
        assert f"{name} {importlib.metadata.version(name)}" in text

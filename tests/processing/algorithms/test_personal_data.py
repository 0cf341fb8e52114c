"""Nothing in an incident table's unused columns reaches an output, a log or an error."""

import json
import sqlite3
import subprocess
import zipfile
from contextlib import closing

import numpy as np
import pyproj
import pytest
from builders import RecordingFeedback, X, Y
from incident_exports import write_csv, write_xlsx
from qgis.core import QgsProcessingException

pytestmark = pytest.mark.usefixtures("inline_solver")

MARKER = "Zq7marker"
UTM = pyproj.Proj("EPSG:32650")
UNUSED_COLUMNS = ["name", "caller", "address", "phone", "remarks", "名称", "报警人", "详细地址"]


def write_incidents(directory, seed):
    """Return a table with marked columns, and rows that are unreadable, repeated or misplaced."""
    rng = np.random.default_rng(seed)
    positions = rng.uniform((X, Y), (X + 4000, Y + 3000), (160, 2))
    rows = []
    for index, (lon, lat) in enumerate(zip(*UTM(*positions.T, inverse=True), strict=True)):
        time = f"2030-01-{1 + index % 28:02} {index % 24:02}:{index % 60:02}"
        row = {"incident_no": index % 150, "time": time, "type": ("Fire", "Medical")[index % 3 > 1]}
        row |= {"response_min": 4 + index % 5, "lon": round(lon, 6), "lat": round(lat, 6)}
        rows.append(row | {column: f"{MARKER} {column} {index}" for column in UNUSED_COLUMNS})
    damage = [{"lon": "", "lat": ""}, {"lon": 0, "lat": 0}, {"lat": "n/a"}, {"time": "soon"}]
    damage += [{"response_min": "late"}, {"lon": 100.0}]
    for index, change in zip(rng.choice(len(rows), len(damage), False), damage, strict=True):
        rows[index] |= change
    header = rng.permutation(list(rows[0])).tolist()
    write_table, name = (write_csv, "calls.csv") if seed % 2 else (write_xlsx, "calls.xlsx")
    table = write_table(directory / name, header, [[row[key] for key in header] for row in rows])
    return str(table)


def read_all_text(path):
    if path.suffix == ".pdf":
        return subprocess.check_output(["pdftotext", path, "-"], text=True)
    if path.suffix == ".gpkg":
        with closing(sqlite3.connect(path)) as database:
            return "\n".join(database.iterdump())
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return b"".join(map(archive.read, archive.namelist())).decode(errors="replace")
    return path.read_bytes().decode(errors="replace")


@pytest.mark.parametrize(
    ("seed", "algorithm", "parameter", "settings"),
    [
        (0, "planstandby", "CALLS", {"DRONES": 1}),
        (1, "planstandby", "CALLS", {"DRONES": 1}),
        (3, "fullplan", "FIRES", {"BUDGET_DRONES": 1, "PIXEL_SIZE": 200}),
        (4, "importincidents", "INPUT", {}),
        (5, "importincidents", "INPUT", {}),
    ],
)
def test_unused_columns_reach_no_output(
    run_algorithm, sample_city_inputs, tmp_path, seed, algorithm, parameter, settings
):
    table = write_incidents(tmp_path, seed)
    output = tmp_path / "out"
    if algorithm == "importincidents":
        settings = {"OUTPUT": str(output / "clean.gpkg")}
    else:
        settings = settings | {name: sample_city_inputs[name] for name in ("AREA", "STATIONS")}
        settings |= {"ITERATIONS": 0, "CURVE": False, "LOAD_LAYERS": False, "OUTPUT": str(output)}
    outputs = run_algorithm(algorithm, **settings, **{parameter: table})

    assert "no readable position" in outputs.warnings
    texts = {path: read_all_text(path) for path in output.rglob("*") if path.is_file()}
    assert texts
    texts |= {"log": outputs.log + outputs.warnings, "results": repr(dict(outputs))}
    assert [name for name, text in texts.items() if MARKER in text] == []
    if algorithm == "planstandby":
        sites = json.loads(texts[output / "problem.json"])["standby"]["calls"]
        assert {(x % 100, y % 100) for x, y, *_ in sites} == {(50, 50)}


@pytest.mark.parametrize("field", ["DATE_FIELD", "TIME_FIELD", "RESPONSE_FIELD"])
def test_a_wrongly_chosen_column_is_not_quoted(run_algorithm, tmp_path, field):
    table, feedback = write_incidents(tmp_path, 1), RecordingFeedback()
    with pytest.raises(QgsProcessingException, match="'caller'") as error:
        run_algorithm(
            "importincidents", feedback, INPUT=table, **{field: "caller"}, OUTPUT="memory:"
        )
    assert MARKER not in "".join([str(error.value), *feedback.lines, *feedback.warnings])

"""Write the synthetic demo city."""

from __future__ import annotations

from ....i18n import mark
from ...demo import city_files
from ...demo.city_inputs import GEOPACKAGE_FILE, LIGHT_FILE, build_batch_files
from ...gis import parameter as p
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

OUTPUT = p.create_directory_output(
    "OUTPUT",
    mark("Demo folder"),
    mark("It gets the layers, and a batch file that plans two districts."),
)


class DemoCity(Algorithm):
    """Writes the demo city's layers and batch file to a directory."""

    ID = "democity"
    TITLE = mark("Make the demo city")
    GROUP = "data"
    HELP = mark(
        "Generates a city of 195 km² with 45 fire stations, the data of all six indicators and "
        "three years of fires and weather. It is all synthetic: no such place exists."
    )
    PARAMS = (OUTPUT,)

    def execute(self, run: AlgorithmRun) -> None:
        """Write the demo city's GeoPackage, night light raster and batch files."""
        directory = run.outputs.resolve_directory(OUTPUT).resolve()
        guard, batches = run.outputs.staging.guard, build_batch_files(directory)
        for path in (directory / name for name in batches):
            if path.is_file() and GEOPACKAGE_FILE.encode() in path.read_bytes():
                guard.allow(path)
        for name in (GEOPACKAGE_FILE, LIGHT_FILE, *batches):
            guard.check(directory / name)
        staging_directory = run.outputs.staging.reserve_directory(directory)
        city_files.write_demo_city(staging_directory, run.log)
        for name, text in batches.items():
            (staging_directory / name).write_text(text, "ascii")

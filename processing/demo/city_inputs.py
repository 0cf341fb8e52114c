"""The demo city's file names, and the parameter values that plan it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from ...i18n import mark, tr
from ...solver.model.prices import EXAMPLE_PRICES, PRICE_FIELDS

GEOPACKAGE_FILE, LIGHT_FILE = "demo_city.gpkg", "night_light.tif"
DISTRICTS = {"north": mark("north"), "south": mark("south")}


def get_demo_layers(directory: Path) -> dict[str, Any]:
    """Return the data source in `directory` of each demo input, by parameter name."""
    names = {"AREA": "area", "STATIONS": "stations", "POPULATION": "census", "ROADS": "roads"}
    names |= {"HAZARDS": "hazards", "HEIGHT": "buildings", "AGE": "buildings"}
    names |= {"FIRES": "synthetic_fires", "WEATHER": "synthetic_weather"}
    names["DISTRICTS"] = "districts"
    layers = {key: f"{directory / GEOPACKAGE_FILE}|layername={name}" for key, name in names.items()}
    return layers | {"LIGHT": str(directory / LIGHT_FILE)}


def get_demo_values() -> dict[str, Any]:
    """Return the demo city's field names and title, by parameter name."""
    return {
        "STATION_NAME_FIELD": "name",
        "POPULATION_FIELD": "people",
        "ROAD_SPEED_FIELD": "speed_kmh",
        "HAZARD_WEIGHT_FIELD": "weight",
        "HEIGHT_FIELD": "height_m",
        "AGE_FIELD": "year_built",
        "FIRE_DATE_FIELD": "time",
        "TITLE": tr("Demo city (synthetic)"),
    }


def get_example_prices() -> dict[str, Any]:
    """Return example prices by parameter name. The report labels them as examples."""
    prices = EXAMPLE_PRICES
    values = {f"PRICE_{key.upper()}": getattr(prices, key) for key in PRICE_FIELDS}
    return values | {"DRONES_PER_PILOT": prices.drones_per_pilot, "CURRENCY": prices.currency}


def build_batch_files(directory: Path) -> dict[str, str]:
    """Return the text of a `fullplan` batch file with a row per district, by file name."""
    rows = []
    for district in DISTRICTS:
        area = f"{directory / GEOPACKAGE_FILE}|layername={district}"
        title = f"{get_demo_values()['TITLE']}, {tr(DISTRICTS[district])}"
        overrides: dict[str, Any] = {
            "AREA": area,
            "TITLE": title,
            "TIME_LIMIT_S": 5,
            "LOAD_LAYERS": False,
        }
        overrides |= get_example_prices()
        rows.append(
            (
                get_demo_layers(directory) | get_demo_values() | overrides,
                {"OUTPUT": str(directory / district)},
            )
        )
    batch = [{"PARAMETERS": inputs, "OUTPUTS": outputs} for inputs, outputs in rows]
    return {"districts.batch": json.dumps({"format": "batch_3.40", "rows": batch}, indent=1)}

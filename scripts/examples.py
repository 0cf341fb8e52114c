"""Plan an example through the Processing algorithms: examples.py demo|brooklyn|toronto DIRECTORY"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from headless import SHARED, run_algorithm, start_qgis

NEW_YORK = SHARED / "data" / "new_york"
TORONTO = SHARED / "data" / "toronto"
_HAZARD_TYPES = (
    "Hospital (General Medical & Surgical)",
    "Other - Specialty Hospital",
    "Enclosed Mall",
    "Strip Mall",
    "Other - Mall",
    "Manufacturing/Industrial Plant",
    "Non-Refrigerated Warehouse",
    "Refrigerated Warehouse",
    "Energy/Power Station",
)
# Realistic turnaround times for the study's drone. They change the fleet, not the plan or its cost.
_TURNAROUND_SETTINGS = {"TURNAROUND_MIN": 5, "RECHARGE_MIN": 60}
BUDGETS = {
    "demo": {"BUDGET_DRONES": 6},
    "toronto": {"BUDGET_DRONES": 12},
}
_VARY_DRONES = 7
_STANDBY_INPUTS = ("TITLE", "AREA", "STATIONS", "STATION_NAME_FIELD", "FIRE_DATE_FIELD")
_REPORT_INPUT_PREFIXES = ("PRICE_", "DRONES_PER_PILOT", "CURRENCY", "DISTRICTS")
_HEIGHT_INPUTS = ("HEIGHT", "HEIGHT_FIELD", "HEIGHT_UNIT")


def prepare_demo_inputs(directory: Path) -> dict[str, Any]:
    """Generate the demo city in `directory`, and return its parameters."""
    from fire_patrol.processing.demo.city_inputs import (
        get_demo_layers,
        get_demo_values,
        get_example_prices,
    )

    run_algorithm("democity", OUTPUT=str(directory))
    return get_demo_layers(directory) | get_demo_values() | get_example_prices()


def prepare_new_york_inputs(directory: Path, borough: str | None) -> dict[str, Any]:
    """Return the parameters for one `borough`, or for all five if it is None."""
    from qgis.core import QgsVectorLayer

    _require_data(NEW_YORK)
    buildings = str(directory / "large_buildings_2021.gpkg")
    run_algorithm(
        "importpoints", INPUT=str(NEW_YORK / "nyc-energy-usage-2021.csv"), OUTPUT=buildings
    )
    area = QgsVectorLayer(str(NEW_YORK / "nyc-boroughs.geojson"), borough or "New York")
    if borough:
        area.setSubsetString(f"BoroName = '{borough}'")
    hazards = QgsVectorLayer(buildings, "Hospitals, malls and industry")
    hazards.setSubsetString(f'"Property.Type" IN {_HAZARD_TYPES}')
    return {
        "AREA": area,
        "STATIONS": str(NEW_YORK / "FDNY_Firehouse_Listing.csv"),
        "STATION_NAME_FIELD": "FacilityName",
        "ROADS": str(NEW_YORK / "nyc_streets.gpkg"),
        "POPULATION": str(NEW_YORK / "nyc_census_tracts_2010.geojson"),
        "POPULATION_FIELD": "Population",
        "LIGHT": str(NEW_YORK / "nightlights_mean.tif"),
        "HAZARDS": hazards,
        "HEIGHT_RASTER": str(NEW_YORK / "nyc_building_dims.tif"),
        "HEIGHT_BAND": 3,
        "AGE": buildings,
        "AGE_FIELD": "building_age",
    }


def prepare_brooklyn_inputs(directory: Path) -> dict[str, Any]:
    """Return the parameters for Brooklyn, using the study's method."""
    return prepare_new_york_inputs(directory, "Brooklyn")


def prepare_toronto_inputs(_: Path) -> dict[str, Any]:
    """Return the parameters for Toronto: a fitted risk model and the square-root demand rule."""
    _require_data(TORONTO)
    return {
        "TITLE": "Toronto",
        "AREA": str(TORONTO / "boundary.gpkg"),
        "STATIONS": str(TORONTO / "stations.csv"),
        "STATION_NAME_FIELD": "name",
        "POPULATION": str(TORONTO / "population.gpkg"),
        "POPULATION_FIELD": "population",
        "HAZARDS": str(TORONTO / "hazards.csv"),
        "HEIGHT": str(TORONTO / "apartments.csv"),
        "HEIGHT_FIELD": "storeys",
        "HEIGHT_UNIT": 2,
        "AGE": str(TORONTO / "apartments.csv"),
        "AGE_FIELD": "year_built",
        "FIRES": str(TORONTO / "fires.csv"),
        "FIRE_DATE_FIELD": "time",
        "RISK_MODEL": 2,
        "DEMAND_RULE": 1,
    }


def _require_data(data_directory: Path) -> None:
    """Exit with an error message if `data_directory` does not exist."""
    if not data_directory.is_dir():
        sys.exit(
            f"The city's data is not in {data_directory}. Set SHARED to "
            "the folder that holds data/."
        )


def run_full_plan(inputs: dict[str, Any], directory: Path) -> dict[str, Any]:
    """Run `fullplan` with `inputs`, writing to `directory`, and return its outputs."""
    outputs = run_algorithm("fullplan", **inputs, LOAD_LAYERS=False, OUTPUT=str(directory))
    print(f"Open {directory / 'map.png'}, {directory / 'report.pdf'} or {directory / 'plan.qgz'}.")
    return outputs


def run_standby_plan(inputs: dict[str, Any], drone_count: int, directory: Path) -> None:
    """Run `planstandby` with the applicable `inputs`, writing to `directory`."""
    parameters = {
        name: inputs[name] for name in (*_STANDBY_INPUTS, *_HEIGHT_INPUTS) if name in inputs
    }
    parameters |= {
        name: value for name, value in inputs.items() if name.startswith(_REPORT_INPUT_PREFIXES)
    }
    parameters |= {"CALLS": inputs["FIRES"], "DRONES": drone_count}
    run_algorithm("planstandby", **parameters, LOAD_LAYERS=False, OUTPUT=str(directory))
    print(f"Open {directory / 'report.pdf'}.")


def main(name: str, directory: Path) -> dict[str, Any]:
    """Compute the location-routing plan for the city `name`, and return its outputs.

    For a city in `BUDGETS`, also compute a budgeted patrol, its trade-off curve and a standby plan.
    """
    inputs = {
        "demo": prepare_demo_inputs,
        "brooklyn": prepare_brooklyn_inputs,
        "toronto": prepare_toronto_inputs,
    }[name](directory / "inputs")
    full_outputs = run_full_plan(inputs | _TURNAROUND_SETTINGS, directory)
    if name in BUDGETS:
        budget_outputs = run_full_plan(inputs | BUDGETS[name], directory / "budget")
        run_algorithm(
            "sensitivity",
            PROBLEM=budget_outputs["PROBLEM"],
            VARY=_VARY_DRONES,
            TIME_LIMIT_S=8,
            OUTPUT=str(directory / "budget" / "curve.csv"),
            CHARTS=str(directory / "budget" / "curve.html"),
        )
        run_standby_plan(inputs, BUDGETS[name]["BUDGET_DRONES"], directory / "standby")
    return full_outputs


if __name__ == "__main__":
    with start_qgis():
        main(sys.argv[1], Path(sys.argv[2]).resolve())

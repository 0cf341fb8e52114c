"""Display titles of a plan's layers, by their name in the GeoPackage."""

from __future__ import annotations

from ....i18n import mark

RISK_LAYER = "risk"
# In drawing order, from the top layer to the bottom layer.
LAYER_TITLES = {
    "bases": mark("Bases"),
    "unserved": mark("Unserved points"),
    "stops": mark("Stops"),
    "routes": mark("Routes"),
    "timetable": mark("Timetable"),
    "paths": mark("Flight paths"),
    "points": mark("Demand points"),
    "no_fly_zones": mark("No-fly zones"),
    "districts": mark("Benefit by district"),
    "reach": mark("Reach in time"),
    "calls": mark("Calls"),
    "unwatched": mark("Not watched"),
    "cells": mark("Patrol cells"),
    RISK_LAYER: mark("Fire risk"),
    "area": mark("Study area"),
}

"""Comparison of the plugin's mission timing with flights in an autopilot simulator."""

import json

import numpy as np
import pyproj
from mission_checks import SPEED, TAKEOFF, WAYPOINT, load_mission_items

from fire_patrol.solver import Drone
from fire_patrol.solver.operations.missions.settings import MissionSettings
from fire_patrol.solver.operations.missions.timing import SpeedProfile


def compute_timing_errors_s(directory):
    """Return, per mission name, the touchdown time error and the largest waypoint time error.

    An error is the predicted time minus the simulated time that `flown.json` in `directory`
    records.
    """
    errors_s = {}
    for name, flight in json.loads((directory / "flown.json").read_text()).items():
        items = load_mission_items(directory / f"{name}.waypoints")
        rates = {2: 2.5, 3: 1.5} | {i.param1: i.param2 for i in items if i.command == SPEED}
        waypoints = [item for item in items[1:] if item.command in (WAYPOINT, TAKEOFF)]
        projection = pyproj.Proj(
            proj="aeqd", lat_0=waypoints[0].x, lon_0=waypoints[0].y, ellps="WGS84"
        )
        positions = np.array([complex(*projection(item.y, item.x)) for item in waypoints])
        heights_m, holds_s = np.array([(item.z, item.param1) for item in waypoints]).T
        drone = Drone(speed_kmh=3.6 * rates[1], climb_m_per_s=rates[2], descent_m_per_s=rates[3])
        track = SpeedProfile(drone, MissionSettings().turn_s).build_trajectory(
            positions, heights_m, holds_s
        )
        predicted_s = [track.get_arrival_s(n) + hold_s for n, hold_s in enumerate(holds_s)]
        max_waypoint_error_s = max(np.subtract(predicted_s, flight["reached_s"]), key=abs)
        errors_s[name] = track.duration_s - flight["touchdown_s"], float(max_waypoint_error_s)
    return errors_s

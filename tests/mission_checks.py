"""Invariants of mission files, checked from the files alone."""

import csv
import itertools
import math
from contextlib import contextmanager
from pathlib import Path

import mavsdk
import numpy as np
import pyproj
from mavsdk.plugins.mission_raw import MissionRaw
from pymavlink import mavwp
from pymavlink.dialects.v20 import common

WAYPOINT, TAKEOFF, SPEED = 16, 22, 178
# From inside a virtual environment, Debian's pyproj does not find its own data.
if Path(pyproj.__file__).is_relative_to("/usr/lib"):
    pyproj.datadir.set_data_dir("/usr/share/proj")


def load_mission_items(path):
    """Return the items of a `.waypoints` file, as pymavlink parses them."""
    loader = mavwp.MAVWPLoader()
    return [loader.wp(index) for index in range(loader.load(str(path)))]


def simulate_mission(path, crs="EPSG:32650"):
    """Return the mission's track, of shape (seconds, 3): x and y in `crs`, and height in metres.

    The timing follows the manual.
    """
    items = load_mission_items(path)
    rates = {2: 2.5, 3: 1.5} | {i.param1: i.param2 for i in items if i.command == SPEED}
    waypoints = [item for item in items[1:] if item.command in (WAYPOINT, TAKEOFF)]
    degrees = [i.y for i in waypoints], [i.x for i in waypoints]
    xs, ys = pyproj.Proj(crs)(*degrees)
    lengths = np.array(pyproj.Geod(ellps="WGS84").line_lengths(*degrees))
    turn_sharpness = np.pad(abs(np.sin(np.diff(np.arctan2(np.diff(ys), np.diff(xs))) / 2)), 1)
    leg_shortness = np.pad(np.maximum(1 - lengths / rates[1] / 6.2, 0), 1)
    leg_shortness = np.maximum(leg_shortness[1:], leg_shortness[:-1])
    smaller_delay_s, larger_delay_s = np.sort(
        [3 * (rates[1] * 3.6 / 30) ** 1.36 * turn_sharpness, 3 * leg_shortness], axis=0
    )
    waits_s = larger_delay_s + 0.7 * turn_sharpness * smaller_delay_s
    waits_s[0] += 8
    waits_s[-1] += 13.6
    rows = [(0, xs[0], ys[0], 0), (4, xs[0], ys[0], 0)]
    for item, x, y, length, wait_s in zip(waypoints, xs, ys, [0, *lengths], waits_s, strict=True):
        previous_s, *_, height = rows[-1]
        rise = item.z - height
        time_s = previous_s + max(length / rates[1], rise / rates[2], -rise / rates[3])
        rows += [
            (time_s, x, y, item.z),
            (time_s + wait_s + (item.param1 and item.param1 + 4.2), x, y, item.z),
        ]
    time_s, x, y, height = rows[-1]
    final_descent_s = time_s + (height - 10) / min(rates[3], 1.5)
    times, *axes = zip(
        *rows, (final_descent_s, x, y, 10), (final_descent_s + 20, x, y, 0), strict=True
    )
    return np.column_stack([np.interp(np.arange(times[-1]), times, axis) for axis in axes])


def assert_flyable(path, route_min):
    """Assert that the mission takes 95% to 100% of `route_min`, and return its items.

    Its legs must also be shorter than 900 m, and its lines must end in LF.
    """
    items = load_mission_items(path)
    waypoints = [item for item in items if item.command in (WAYPOINT, TAKEOFF)]
    legs = pyproj.Geod(ellps="WGS84").line_lengths(
        [i.y for i in waypoints], [i.x for i in waypoints]
    )
    zone = int(items[0].y + 180) // 6 + 1
    assert (
        0.95 * 60 * route_min < len(simulate_mission(path, f"EPSG:326{zone:02}")) <= 60 * route_min
    )
    assert max(legs) < 900
    assert b"\r" not in path.read_bytes()
    return items


def read_sorties(timetable):
    """Return the rows of a timetable CSV file.

    Take-off and landing times are in seconds after midnight.
    """
    with timetable.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    for row, key in itertools.product(rows, ("takeoff", "landing")):
        hours, minutes, seconds = map(int, row[key].split(":"))
        row[key] = 3600 * hours + 60 * minutes + seconds
    return rows


def find_conflicts(sorties, tracks, delay_s=0):
    """Return the index pairs of `sorties` that come within 30 m horizontally and 8 m vertically.

    Both are tested on time, and with either one delayed by `delay_s`. `tracks` maps each mission
    name to the result of `simulate_mission`.
    """
    pairs = set()
    for (n, a), (m, b) in itertools.combinations(enumerate(sorties), 2):
        first, second = tracks[a["mission"]], tracks[b["mission"]]
        offset_s = (b["takeoff"] - a["takeoff"] + 43_200) % 86_400 - 43_200
        for lag in {offset_s - delay_s, offset_s, offset_s + delay_s}:
            first_track, second_track = first[max(lag, 0) :], second[max(-lag, 0) :]
            if overlap_s := min(len(first_track), len(second_track)):
                east, north, up = (first_track[:overlap_s] - second_track[:overlap_s]).T
                if ((np.hypot(east, north) < 30) & (abs(up) < 8)).any():
                    pairs.add((n, m))
    return pairs


def count_peak_concurrency(sorties, turnaround_s):
    """Return the maximum number of `sorties` in progress at once.

    Each sortie includes the `turnaround_s` after it.
    """
    spans = [(s["takeoff"], s["landing"] + turnaround_s - s["takeoff"]) for s in sorties]
    return max(
        sum(math.ceil((length - (time_s - start) % 86_400) / 86_400) for start, length in spans)
        for time_s, _ in spans
    )


@contextmanager
def open_mavsdk_importer():
    """Yield MAVSDK's `MissionRaw` plugin, which imports mission files.

    MAVSDK requires a vehicle, so it is passed one heartbeat in memory. No socket is opened.
    """
    component_type = mavsdk.ComponentType.GROUND_STATION
    with mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(component_type)) as station:
        station.add_any_connection("raw://")
        link = common.MAVLink(None, srcSystem=1, srcComponent=1)
        heartbeat = link.heartbeat_encode(
            common.MAV_TYPE_QUADROTOR, common.MAV_AUTOPILOT_PX4, 0, 0, common.MAV_STATE_STANDBY
        )
        station.pass_received_raw_bytes(heartbeat.pack(link))
        yield MissionRaw(station.first_autopilot(30))

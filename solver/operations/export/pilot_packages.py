"""Group the sorties and missions into one pilot package per dock, or else per base."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ...model.problem import Base
from ..fleet.sorties import Sortie
from ..missions.planner import MissionSet, MissionSpec, format_file_stem
from ..missions.timetable import label_sorties

PACKAGES_DIRECTORY, BRIEFING_FILE, ZONES_FILE = "packs", "sheet.html", "dji-zones.json"
FENCE_SUFFIX, PARAMETERS_SUFFIX = "-fence.txt", ".param"


class LabeledSortie(NamedTuple):
    """A sortie with the timetable's labels for its drone and battery."""

    sortie: Sortie
    drone: str
    battery: str


@dataclass(frozen=True)
class PilotPackage:
    """The sorties and missions of one dock or base.

    `dock` is the label of the dock's drone, or empty for a base. `pads` maps pad numbers to
    positions.
    """

    directory_name: str
    base: Base
    dock: str
    pads: dict[int, complex]
    drone_count: int
    battery_count: int
    sorties: list[LabeledSortie]
    specs: list[MissionSpec]


def build_pilot_packages(mission_set: MissionSet) -> list[PilotPackage]:
    """Return one package per dock or, for undocked drones, per base.

    A drone that is only on standby also gets a package, for its no-fly zones.
    """
    is_docked = mission_set.environment.speed_profile.drone.docked
    sorties: dict[tuple[str, int], list[LabeledSortie]] = defaultdict(list)
    for labeled in map(LabeledSortie._make, label_sorties(mission_set.fleets.values())):
        sorties[labeled.sortie.base, labeled.sortie.drone if is_docked else 0].append(labeled)
    order = {name: index for index, name in enumerate(mission_set.specs)}

    def build_package(base: Base, prefix: str, dock: int, pads: dict[int, complex]) -> PilotPackage:
        """Return the pilot package for `dock` at `base`, or for the whole base if `dock` is 0."""
        package_sorties, fleet = sorties[base.id, dock], mission_set.fleets[base.id]
        fleet = fleet.select_dock(dock) if dock else fleet
        names = sorted(
            {labeled.sortie.mission for labeled in package_sorties}, key=order.__getitem__
        )
        return PilotPackage(
            directory_name=format_file_stem(prefix, base),
            base=base,
            dock=prefix if dock else "",
            pads=pads,
            drone_count=fleet.drone_count,
            battery_count=fleet.battery_count,
            sorties=package_sorties,
            specs=[mission_set.specs[name] for name in names],
        )

    packages: list[PilotPackage] = []
    drone_offset = 0
    for base_id, fleet in mission_set.fleets.items():
        base, pads = (
            mission_set.environment.metrics.stations_by_id[base_id],
            dict(enumerate(mission_set.pads[base_id], 1)),
        )
        if is_docked:
            packages += [
                build_package(base, f"D{drone_offset + number}", number, {number: pad})
                for number, pad in pads.items()
            ]
        elif pads:
            packages.append(build_package(base, f"Base{len(packages) + 1}", 0, pads))
        drone_offset += fleet.drone_count
    return packages

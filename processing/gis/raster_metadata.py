"""The metadata that the plugin stores in its rasters. Field names are stored JSON keys."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

from ...solver.core.diagnostics import deserialize_message, serialize_message

_METADATA_KEY = "FIRE_PATROL"
# Holds `cautions` with their parameter references. Rasters of releases up to 3.0 lack it.
_DIAGNOSTICS_KEY = "caution_diagnostics"


@dataclass(frozen=True)
class Grading:
    """The classification of one indicator or of the score. `key` and `unit` are untranslated."""

    key: str
    unit: str
    weight: float
    bounds: list[float]  # the minimum, then each class's upper bound
    grades: list[int]
    shares: list[float]
    histogram: list[int]  # equal-width bins from bounds[0] to bounds[-1]


@dataclass(frozen=True)
class FireStatistics:
    """The count and period of past fires in the study area. Without dates, only `count` is set."""

    count: int
    first: str = ""  # an ISO date
    last: str = ""
    years: float = 0.0  # covered by the records, excluding long gaps


@dataclass(frozen=True)
class CaptureMetrics:
    """How well one risk ranking of the area predicts the holdout fires."""

    key: str
    auc: float
    top_fifth: float
    curve: list[list[float]]  # pairs of (fraction of the area, fraction of the fires)


@dataclass(frozen=True)
class HoldoutResult:
    """A holdout test on the fires from the date `since`, or on a random subset if it is empty.

    `learnt` is the number of training fires, and `held_back` the number of holdout fires.
    """

    learnt: int
    held_back: int
    since: str
    best: int  # the risk model with the highest AUC
    captures: tuple[CaptureMetrics, ...]


@dataclass(frozen=True)
class IndicatorEffect:
    """An indicator's term in the fitted model: the fire rate scales as its value ** `power`."""

    key: str
    power: float
    # fire rate at its 90th percentile over that at its 10th, other terms fixed
    contrast: float


@dataclass(frozen=True)
class RasterMetadata:
    """The provenance of an indicator raster or a risk map.

    `thin` marks an indicator with insufficient data, and `reach_m` is the distance over which a
    building's value is distributed. The fields after `reach_m` apply to risk maps only.
    """

    unit: str = ""
    thin: bool = False
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    gradings: tuple[Grading, ...] = ()
    reach_m: float = 0.0
    model: int = 0
    level_scores: tuple[float, ...] = ()  # the mean score of each level, from 1 to 5
    fires: FireStatistics | None = None
    fires_a_year: bool = False  # whether the score is in fires per km² per year
    trial: HoldoutResult | None = None
    effects: tuple[IndicatorEffect, ...] = ()
    smoothing_m: float = 0.0  # of the past fires in a fitted map; 0 if they are not used
    # for the report's first page: on past fires or coarse data
    cautions: tuple[str, ...] = ()

    def write_to(self, dataset: Any) -> None:
        """Store this metadata in the GDAL `dataset`, as JSON."""
        stored = asdict(self) | {_DIAGNOSTICS_KEY: list(map(serialize_message, self.cautions))}
        dataset.SetMetadataItem(_METADATA_KEY, json.dumps(stored))

    @staticmethod
    def is_stored_in(dataset: Any) -> bool:
        """Return whether the GDAL `dataset` has this plugin's metadata item."""
        return dataset.GetMetadataItem(_METADATA_KEY) is not None

    @classmethod
    def from_dataset(cls, dataset: Any) -> RasterMetadata:
        """Read the metadata of `dataset`. Return the defaults if it is missing or invalid."""
        try:
            stored = json.loads(dataset.GetMetadataItem(_METADATA_KEY))
            stored["gradings"] = tuple(Grading(**entry) for entry in stored.get("gradings", ()))
            stored["effects"] = tuple(
                IndicatorEffect(**entry) for entry in stored.get("effects", ())
            )
            if diagnostics := stored.get(_DIAGNOSTICS_KEY):
                stored["cautions"] = tuple(map(deserialize_message, diagnostics))
            if stored.get("fires"):
                stored["fires"] = FireStatistics(**stored["fires"])
            if holdout := stored.get("trial"):
                holdout["captures"] = tuple(
                    CaptureMetrics(**entry) for entry in holdout["captures"]
                )
                stored["trial"] = HoldoutResult(**holdout)
            return cls(
                **{field.name: stored[field.name] for field in fields(cls) if field.name in stored}
            )
        except (AttributeError, KeyError, TypeError, ValueError):
            return cls()

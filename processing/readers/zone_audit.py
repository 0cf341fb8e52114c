"""Check the text of zone files for content that GDAL silently ignores."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from qgis.core import QgsGeometry

from ...i18n import format_truncated_list, tr
from ...solver import InputError
from ...solver.core.diagnostics import join_messages
from ...solver.readers.text.encoding import decode_file
from .sources.feature_source import MapLayerSource
from .sources.files import (
    JSON_SUFFIXES,
    FileSource,
    list_vector_files,
    open_file_sources,
    read_bytes,
)
from .sources.snapshots import LayerSnapshot
from .tables.table_file import TABLE_SUFFIXES
from .vector import InputLayer
from .zones.formats import detect_zone_reader
from .zones.json_zones import read_json_zones
from .zones.kml_audit import validate_kml
from .zones.outlines import AirspaceVolume
from .zones.sibling_layers import find_unselected_zone_layers


@dataclass
class VolumeIndex:
    """The volumes in JSON zone files, indexed by the bounds of the geometry that GDAL reads."""

    volumes: dict[tuple[float, ...], list[AirspaceVolume]] = field(
        default_factory=lambda: defaultdict(list)
    )
    has_limits: bool = False
    has_circles: bool = False

    def add(self, volume: AirspaceVolume) -> None:
        """Index `volume` by its centre or bounding box; update `has_limits` and `has_circles`."""
        self.volumes[2 * volume.centre if volume.centre else _get_bounds(volume.shape)].append(
            volume
        )
        self.has_limits |= bool(volume.limits)
        self.has_circles |= bool(volume.centre)

    def find_matching(self, shape: QgsGeometry) -> list[AirspaceVolume]:
        """Return the polygons with the bounds of `shape`.

        If `shape` is a point, return the circles centred on it.
        """
        return self.volumes.get(_get_bounds(shape), [])


def validate_zone_files(layer: InputLayer) -> VolumeIndex:
    """Check the files behind `layer` for zones that GDAL drops, and return their JSON volumes."""
    volume_index = VolumeIndex()
    for path in filter(Path.is_file, layer.file_paths):
        count = _validate_file(layer, path, volume_index)
        sources = [s for s in layer.sources if isinstance(s, FileSource) and s.path == path]
        if sources:
            _check_feature_count(path, sources, count)
    snapshots = [source.snapshot for source in layer.sources if isinstance(source, MapLayerSource)]
    for path in dict.fromkeys(snapshot.path for snapshot in snapshots):
        if path.is_file() and path.suffix.lower() not in (".shp", *TABLE_SUFFIXES):
            _validate_snapshots(
                layer, [snapshot for snapshot in snapshots if snapshot.path == path], volume_index
            )
    return volume_index


def _get_bounds(shape: QgsGeometry) -> tuple[float, ...]:
    """Return the bounding box of `shape` as (x_min, y_min, x_max, y_max)."""
    bounds = shape.boundingBox()
    return bounds.xMinimum(), bounds.yMinimum(), bounds.xMaximum(), bounds.yMaximum()


def _validate_snapshots(
    layer: InputLayer, snapshots: list[LayerSnapshot], volume_index: VolumeIndex
) -> None:
    """Validate the file that `snapshots` share, and warn about zones in its other layers."""
    path = snapshots[0].path
    if detect_zone_reader(str(path)):
        text = tr(
            "QGIS reads only a part of the zones in {file}. Give the file instead of its layer."
        )
        raise InputError(text.format(file=path.name))
    with ExitStack() as exit_stack:
        file_layers = open_file_sources(path, layer.encoding, layer.log, exit_stack)
        try:
            _check_feature_count(path, file_layers, _validate_file(layer, path, volume_index))
        except InputError as error:
            if len(file_layers) == 1 and all(snapshot.matches_file for snapshot in snapshots):
                raise
            # the fault may be in a part that is not used
            layer.log.warn(join_messages(path.name, str(error), separator=": "))
        sibling_names = find_unselected_zone_layers(
            file_layers, snapshots, volume_index.has_circles
        )
    if sibling_names and path not in layer.file_paths:
        text = tr(
            "{file} has more polygons or circles, which are not used as zones, in: {layers}. To "
            "use them all, give the file instead of one layer."
        )
        layer.log.warn(text.format(file=path.name, layers=format_truncated_list(sibling_names)))


def _validate_file(layer: InputLayer, path: Path, volume_index: VolumeIndex) -> int:
    """Validate the KML and JSON in `path`, fill `volume_index`, and return their feature count."""
    gdal_paths, count = list_vector_files(path), 0
    for gdal_path in gdal_paths:
        suffix = Path(gdal_path).suffix.lower()
        if suffix == ".kml":
            markup = read_bytes(gdal_path).replace(b"\0", b"")  # a rough UTF-16 decoding
            count += validate_kml(markup.decode("utf-8", "replace"), gdal_paths)
        elif suffix in JSON_SUFFIXES and _is_zone_json(raw := read_bytes(gdal_path)):
            zones = list(read_json_zones(decode_file(raw, path.name, layer.log, layer.encoding)))
            count += len(zones)
            volume_index.has_limits |= any(zone.has_time_limits for zone in zones)
            for volume in (volume for zone in zones for volume in zone.volumes):
                volume_index.add(volume)
            if unrestricted := [zone.name for zone in zones if zone.is_unrestricted]:
                text = tr("{name}: these zones have no restriction, but are kept closed: {ids}.")
                layer.log.warn(
                    text.format(name=layer.name, ids=format_truncated_list(unrestricted))
                )
    return count


def _check_feature_count(path: Path, sources: Sequence[FileSource], expected_count: int) -> None:
    """Raise `InputError` if `sources` have fewer than `expected_count` features."""
    read_count = sum(source.layer.GetFeatureCount() for source in sources) if expected_count else 0
    if read_count < expected_count:
        text = tr("Only {read} of the {count} features in {file} can be read. Export it again.")
        raise InputError(text.format(read=read_count, count=expected_count, file=path.name))


def _is_zone_json(raw: bytes) -> bool:
    """Return whether `raw` is GeoJSON or ED-269, and not Esri JSON or TopoJSON."""
    raw = raw.replace(b"\0", b"")
    other_format = re.search(rb'"(spatialReference|rings|arcs)"', raw)
    return not other_format and bool(
        re.search(rb'"(Feature(Collection)?|horizontalProjection)"', raw)
    )

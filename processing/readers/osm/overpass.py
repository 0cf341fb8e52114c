"""Rewrite exports from Overpass and from editors as standard OSM XML.

GDAL resolves a way only from nodes that precede it. Overpass puts the nodes after or inside the
way, or gives only its centre, and it also exports JSON and GeoJSON.
"""

from __future__ import annotations

import html
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ....i18n import tr
from ....solver import InputError
from ....solver.readers.text.encoding import decode_file
from ...gis.feedback import Feedback
from ..tables.json_table import parse_json
from .tags import get_road_speed_kmh

_NONSTANDARD_MARKERS = re.compile(
    rb"Overpass|JOSM|<center |<remark|<nd [^>]*lat=|</way>\s*<node|<way [^>]*>\s*<bounds"
)
_PLACEHOLDER_SIZE_DEG = 1e-5  # the side of the square for a building without an outline

OsmElement = dict[str, Any]  # as in Overpass's JSON
LonLat = tuple[float, float]


@dataclass
class _OsmXmlBuilder:
    """Collects nodes, ways and relations as XML, each numbered from 1 in insertion order."""

    nodes: list[str] = field(default_factory=list)
    polylines: list[str] = field(default_factory=list)
    relations: list[str] = field(default_factory=list)
    vertex_ids: dict[LonLat, int] = field(default_factory=dict)

    def add_node(self, position: LonLat, tags: dict[str, Any]) -> int:
        """Add a node, and return its id."""
        start_tag = f'<node id="{len(self.nodes) + 1}" lon="{position[0]}" lat="{position[1]}">'
        self.nodes.append(f"{start_tag}{_format_tags(tags)}</node>")
        return len(self.nodes)

    def add_polyline(self, vertices: list[LonLat], tags: dict[str, Any]) -> int:
        """Add an OSM way and any missing nodes, and return its id."""
        for position in vertices:
            if position not in self.vertex_ids:
                self.vertex_ids[position] = self.add_node(position, {})
        node_refs = "".join(f'<nd ref="{self.vertex_ids[position]}"/>' for position in vertices)
        self.polylines.append(
            f'<way id="{len(self.polylines) + 1}">{node_refs}{_format_tags(tags)}</way>'
        )
        return len(self.polylines)

    def add_relation(self, members: list[tuple[str, list[LonLat]]], tags: dict[str, Any]) -> None:
        """Add a relation, with a new OSM way for each role and vertex list in `members`."""
        member_xml = "".join(
            f'<member type="way" ref="{self.add_polyline(vertices, {})}" '
            f'role="{html.escape(role)}"/>'
            for role, vertices in members
        )
        relation_id = len(self.relations) + 1
        self.relations.append(
            f'<relation id="{relation_id}">{member_xml}{_format_tags(tags)}</relation>'
        )


def needs_rewriting(path: Path) -> bool:
    """Return whether the file at `path` is JSON, UTF-16, or XML that GDAL may misread."""
    if not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        head = data[:100].lstrip(b"\xef\xbb\xbf \t\r\n")
        if head.startswith(b"<"):
            return bool(_NONSTANDARD_MARKERS.search(data))
        return head.startswith((b"{", b"\xff\xfe", b"\xfe\xff"))


def convert_to_osm_xml(path: Path, target: Path, log: Feedback) -> None:
    """Convert the export at `path` to standard OSM XML at `target`."""
    elements = _parse_elements(decode_file(path.read_bytes(), path.name, log))
    node_positions = {
        e["id"]: _parse_position(e) for e in elements if e["type"] == "node" and _parse_position(e)
    }
    polylines = {
        e["id"]: _resolve_vertices(e, node_positions) for e in elements if e["type"] == "way"
    }
    builder, center_only_count, skipped_count = _OsmXmlBuilder(), 0, 0
    for element in elements:
        tags, element_type = element.get("tags"), element["type"]
        if not tags:
            continue
        if element_type == "node" and element["id"] in node_positions:
            builder.add_node(node_positions[element["id"]], tags)
        elif element_type == "way" and len(polylines[element["id"]]) > 1:
            builder.add_polyline(polylines[element["id"]], tags)
        elif members := _resolve_members(element, polylines):
            builder.add_relation(members, tags)
        elif (center := _get_center(element)) and not get_road_speed_kmh(tags):
            center_only_count += 1
            if "building" in tags:
                builder.add_polyline(_build_placeholder_ring(center), tags)
            else:
                builder.add_node(center, tags)
        elif element_type != "relation" or tags.get("type") in ("multipolygon", "boundary"):
            skipped_count += 1
    if center_only_count:
        log.info(
            tr(
                "{count:,} outline(s) have only their centre, which is used.",
                count=center_only_count,
            )
        )
    if skipped_count:
        text = tr(
            "{count:,} road(s) or outline(s) have no coordinates, and are left out. Export them "
            "again with 'out geom'."
        )
        if not builder.nodes:
            raise InputError(text.format(count=skipped_count))
        log.warn(text.format(count=skipped_count))
    lines = [
        '<osm version="0.6">',
        *builder.nodes,
        *builder.polylines,
        *builder.relations,
        "</osm>",
    ]
    target.write_text("\n".join(lines), "utf-8")


def _parse_elements(text: str) -> list[OsmElement]:
    """Return the distinct elements in `text`, which is Overpass JSON, GeoJSON or XML."""
    try:
        document = parse_json(text) if text.lstrip().startswith("{") else _parse_xml(text)
        if "error" in str(document.get("remark", "")).lower():
            raise build_truncation_error(document["remark"].strip())
        elements = (
            document["elements"] if "elements" in document else _iter_geojson_elements(document)
        )
        # A query may print an element twice, the second time without its tags.
        merged: dict[tuple[str, Any], OsmElement] = {}
        for element in elements:
            merged.setdefault((element["type"], element["id"]), {}).update(element)
    except (KeyError, TypeError, AttributeError, expat.ExpatError) as error:
        raise build_truncation_error(str(error)) from error
    return list(merged.values())


def build_truncation_error(cause: str) -> InputError:
    """Return the error that the OSM extract is damaged or truncated, ending with `cause`."""
    text = tr("The extract is damaged or cut short. Download it again. {cause}")
    return InputError(text.format(cause=cause))


def _parse_xml(text: str) -> dict[str, Any]:
    """Parse OSM XML into the structure of Overpass JSON. Entity declarations are rejected."""
    elements: list[OsmElement] = []

    def handle_start_tag(name: str, attributes: dict[str, Any]) -> None:
        """Append an OSM element to `elements`, or attach a child element to the last one."""
        last = elements[-1] if elements else {}
        if name in ("node", "way", "relation", "area"):
            elements.append(attributes | {"type": name})
        elif name == "tag" and last.get("action") != "delete":
            last.setdefault("tags", {})[attributes["k"]] = attributes["v"]
        elif name == "member":
            last.setdefault("members", []).append(attributes)
        elif name == "nd":
            parent = last["members"][-1] if "members" in last else last
            parent.setdefault("nodes", []).append(attributes.get("ref"))
            if "lat" in attributes:
                parent.setdefault("geometry", []).append(attributes)
        elif name in ("center", "bounds"):
            last[name] = attributes

    def reject_entities(*_: Any) -> None:
        """Raise `ExpatError` to reject an XML entity declaration."""
        raise expat.ExpatError("ENTITY")

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = handle_start_tag
    parser.EntityDeclHandler = reject_entities
    parser.Parse(text.encode(), True)
    return {"elements": elements, "remark": "".join(re.findall("<remark>([^<]*)", text))}


def _iter_geojson_elements(document: dict[str, Any]) -> Iterator[OsmElement]:
    """Yield the features of a GeoJSON `document` as Overpass elements."""

    def to_vertices(line: list[list[float]]) -> list[dict[str, float]]:
        """Convert the GeoJSON positions of `line` to Overpass `lon` and `lat` dictionaries."""
        return [{"lon": vertex[0], "lat": vertex[1]} for vertex in line]

    for number, feature in enumerate(document["features"]):
        properties, geometry = feature["properties"], feature["geometry"]
        tags, geometry_type = properties.get("tags") or properties, geometry["type"]
        parts = (
            geometry["coordinates"]
            if geometry_type.startswith("Multi")
            else [geometry["coordinates"]]
        )
        if geometry_type.endswith("Polygon"):
            members = [
                {
                    "type": "way",
                    "role": "inner" if index else "outer",
                    "geometry": to_vertices(ring),
                }
                for rings in parts
                for index, ring in enumerate(rings)
            ]
            tags = tags | {"type": "multipolygon"}
            yield {"type": "relation", "id": number, "tags": tags, "members": members}
            continue
        for index, part in enumerate(parts):
            element = {"id": (number, index), "tags": tags}
            if geometry_type.endswith("Point"):
                yield element | {"type": "point", "center": to_vertices([part])[0]}
            else:
                yield element | {"type": "way", "geometry": to_vertices(part)}


def _parse_position(element: dict[str, Any] | None) -> Any:
    """Return the longitude and latitude of `element`, or None if it has none."""
    try:
        return (
            (float(element["lon"]), float(element["lat"])) if element and "lat" in element else None
        )
    except (KeyError, TypeError, ValueError) as error:
        raise build_truncation_error(str(error)) from error


def _resolve_vertices(element: OsmElement, node_positions: dict[Any, LonLat]) -> list[LonLat]:
    """Return the vertices of an OSM way, from its inline geometry or else its node references."""
    inline_vertices = filter(None, map(_parse_position, element.get("geometry", ())))
    return list(inline_vertices) or [
        node_positions[node] for node in element.get("nodes", ()) if node in node_positions
    ]


def _resolve_members(
    relation: OsmElement, polylines: dict[Any, list[LonLat]]
) -> list[tuple[str, list[LonLat]]]:
    """Return the role and vertices of each member of `relation` that has at least 2 vertices."""
    members = [
        (
            member.get("role", ""),
            _resolve_vertices(member, {}) or polylines.get(member.get("ref"), []),
        )
        for member in relation.get("members", ())
        if member["type"] == "way"
    ]
    return [(role, vertices) for role, vertices in members if len(vertices) > 1]


def _get_center(element: OsmElement) -> LonLat | None:
    """Return the element's declared centre, or the centre of its bounds, or None."""
    if "center" in element or "bounds" not in element:
        return _parse_position(element.get("center"))
    bounds = {key: float(value) for key, value in element["bounds"].items()}
    return (bounds["minlon"] + bounds["maxlon"]) / 2, (bounds["minlat"] + bounds["maxlat"]) / 2


def _build_placeholder_ring(center: LonLat) -> list[LonLat]:
    """Return a closed square of side `_PLACEHOLDER_SIZE_DEG` around `center`."""
    offsets = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5))
    return [
        (center[0] + x * _PLACEHOLDER_SIZE_DEG, center[1] + y * _PLACEHOLDER_SIZE_DEG)
        for x, y in offsets
    ]


def _format_tags(tags: dict[str, Any]) -> str:
    """Return `tags` as escaped OSM XML `tag` elements, omitting None values."""
    return "".join(
        f'<tag k="{html.escape(key)}" v="{html.escape(str(value))}"/>'
        for key, value in tags.items()
        if value is not None
    )

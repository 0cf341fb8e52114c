"""Read zones from AIXM 5, the XML format of aeronautical information services.

GDAL cannot follow an outline along a border, and does not report a volume's vertical limits.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree import ElementTree  # nosec B405 - a document that declares entities is refused
from xml.etree.ElementTree import Element  # nosec B405

from qgis.core import QgsGeometry, QgsPointXY

from ....i18n import tr
from ....solver import InputError
from .outlines import (
    NAUTICAL_MILE_M,
    AirspaceVolume,
    ZoneParseError,
    build_arc,
    build_circle,
    build_outline,
    build_zone_error,
    make_point,
)

_UNITS_M = {"m": 1.0, "km": 1000.0, "nm": NAUTICAL_MILE_M, "[nmi_i]": NAUTICAL_MILE_M}
_UNITS_M |= {"ft": 0.3048, "[ft_i]": 0.3048, "mi": 1609.344}
_LINE_TAGS = ("GeodesicString", "Geodesic", "LineStringSegment", "LineString", "LinearRing")
_ARC_TAGS = ("ArcByCenterPoint", "CircleByCenterPoint")
_MAX_DEPTH = 8  # of airspaces that reference other airspaces

Vertices = list[QgsPointXY]


def read_aixm(text: str) -> Iterator[AirspaceVolume]:
    """Yield the volumes of each airspace in the AIXM document `text`."""
    document = _AixmDocument(text)
    for number, airspace in enumerate(document.root.iter("Airspace"), 1):
        name = airspace.findtext(".//name") or airspace.findtext(".//designator") or str(number)
        try:
            volumes = [
                AirspaceVolume(name.strip(), shape, limits)
                for volume in _find_volumes(airspace)
                for shape, limits in document.build_shapes(volume, _MAX_DEPTH)
            ]
        except (ZoneParseError, ValueError) as error:
            raise build_zone_error(name, str(error)) from error
        yield from volumes


def _find_volumes(airspace: Element) -> list[Element]:
    """Return the volume elements of `airspace`. Subtractions are ignored, so they stay closed."""
    parts = airspace.iter("AirspaceGeometryComponent")
    added = [part for part in parts if part.findtext("operation") != "SUBTR"]
    volumes = [volume for part in added for volume in part.iter("AirspaceVolume")]
    if not volumes:
        raise ZoneParseError(tr("no geometry"))
    return volumes


def _read_limits(volume: Element) -> dict[str, str]:
    """Return the "lower" and "upper" limits of `volume` as text, with unit and reference."""
    limits = {}
    for side in ("lower", "upper"):
        if (limit := volume.find(f"{side}Limit")) is not None and limit.text:
            reference = volume.findtext(f"{side}LimitReference", "")
            limits[side] = f"{limit.text.strip()} {limit.get('uom', '')} {reference}".strip()
    return limits


class _AixmDocument:
    """A parsed AIXM document without namespaces, which differ between versions."""

    def __init__(self, text: str) -> None:
        try:
            if "<!ENTITY" in text:
                raise ElementTree.ParseError("ENTITY")
            self.root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))  # nosec B314
        except ElementTree.ParseError as error:
            message = tr("The XML is damaged or cut short: {cause}.", cause=error)
            raise InputError(message) from error
        self._by_id: dict[str, Element] = {}
        for element in self.root.iter():
            element.tag = element.tag.rpartition("}")[2]
            element.attrib = {key.rpartition("}")[2]: v for key, v in element.attrib.items()}
        for element in self.root.iter():
            for id_ in filter(None, (element.get("id"), element.findtext("identifier"))):
                self._by_id[id_.strip()] = element
            for child in element if "srsName" in element.attrib else ():
                child.attrib.setdefault("srsName", element.attrib["srsName"])

    def build_shapes(self, volume: Element, depth: int) -> list[tuple[QgsGeometry, dict[str, str]]]:
        """Return the polygons of `volume` with their limits, following references up to `depth`.

        A volume that references others may inherit their limits.
        """
        limits, rings = _read_limits(volume), volume.iterfind("horizontalProjection//exterior/*")
        shapes = [(self._build_ring(ring), limits) for ring in rings]
        is_full_geometry = volume.findtext("contributorAirspace//dependency") == "FULL_GEOMETRY"
        for link in volume.iterfind("contributorAirspace//theAirspace"):
            if not depth:
                raise ZoneParseError("contributorAirspace")
            for other in _find_volumes(self._resolve_link(link)):
                for shape, inherited_limits in self.build_shapes(other, depth - 1):
                    shapes.append(
                        (shape, inherited_limits if is_full_geometry and not limits else limits)
                    )
        if not shapes:
            is_corridor = volume.find("centreline/*") is not None
            raise ZoneParseError("centreline" if is_corridor else tr("no geometry"))
        return shapes

    def _resolve_link(self, link: Element) -> Element:
        """Return the element that the `href` of `link` refers to."""
        target = link.get("href", "")
        element = self._by_id.get(re.sub(r"^(#|urn:uuid:)", "", target))
        if element is None:
            raise ZoneParseError(
                tr("it refers to {target}, which is not in the file", target=target)
            )
        return element

    def _build_ring(self, ring: Element) -> QgsGeometry:
        """Return the polygon of `ring`, clipping each referenced border to its adjacent curves."""
        if ring.tag == "LinearRing":
            return build_outline(self._read_curve(ring))
        members = ring.findall("curveMember")
        is_border = ["href" in member.attrib for member in members]
        curves = [
            self._read_curve(self._resolve_link(m) if b else m)
            for m, b in zip(members, is_border, strict=True)
        ]
        vertices: Vertices = []
        for index, curve in enumerate(curves):
            next_index = (index + 1) % len(curves)
            if is_border[index] and len(curves) > 1:
                if is_border[next_index]:
                    raise ZoneParseError(tr("it follows one border after another"))
                curve = _clip_border(curve, curves[index - 1][-1], curves[next_index][0])
            vertices += curve
        return build_outline(vertices)

    def _read_curve(self, curve: Element) -> Vertices:
        """Return the vertices of the lines and arcs in `curve`."""
        supported_tags = (*_LINE_TAGS, *_ARC_TAGS)
        for segment in curve.iterfind(".//segments/*"):
            if segment.tag not in supported_tags:
                raise ZoneParseError(segment.tag)
        if curve.find(".//OrientableCurve") is not None:
            raise ZoneParseError("OrientableCurve")
        vertices: Vertices = []
        for segment in (element for element in curve.iter() if element.tag in supported_tags):
            vertices += (
                self._read_arc(segment) if segment.tag in _ARC_TAGS else self._read_points(segment)
            )
        if not vertices:
            raise ZoneParseError(tr("no geometry"))
        return vertices

    def _read_arc(self, segment: Element) -> Vertices:
        """Return the vertices of an arc or circle `segment`."""
        (centre,), radius = self._read_points(segment), segment.find("radius")
        if radius is None or radius.get("uom", "").lower() not in _UNITS_M:
            raise ZoneParseError("radius")
        radius_m = float(radius.text or "") * _UNITS_M[radius.get("uom", "").lower()]
        if segment.tag == "CircleByCenterPoint":
            return list(build_circle(centre, radius_m).asPolygon()[0])
        start, end = (float(segment.findtext(key, "")) for key in ("startAngle", "endAngle"))
        # Angles grow from the first axis towards the second.
        if not _is_latitude_first(segment):
            start, end = 90 - start, 90 - end
        return build_arc(centre, (radius_m, radius_m), (start, end), clockwise=end > start)

    def _read_points(self, parent: Element) -> Vertices:
        """Return the points under `parent`, inline or referenced, as longitude and latitude."""
        points: Vertices = []
        for element in parent.iter():
            if element.tag == "pointProperty" and "href" in element.attrib:
                points += self._read_points(self._resolve_link(element))[:1]
            elif element.tag in ("pos", "posList"):
                numbers = [float(token) for token in (element.text or "").split()]
                if len(numbers) % 2 or element.get("srsDimension", "2") != "2":
                    raise ZoneParseError(element.tag)
                pairs = zip(numbers[::2], numbers[1::2], strict=True)
                latitude_first = _is_latitude_first(element)
                points += [
                    make_point(b, a) if latitude_first else make_point(a, b) for a, b in pairs
                ]
        if not points:
            raise ZoneParseError(tr("no geometry"))
        return points


def _is_latitude_first(element: Element) -> bool:
    """Return True for EPSG:4326 and False for CRS84. Any other `srsName` is an error."""
    system = element.get("srsName", "4326")
    if not system.endswith(("4326", "CRS84")):
        raise ZoneParseError(f"srsName: {system}")
    return system.endswith("4326")


def _clip_border(border: Vertices, start: QgsPointXY, end: QgsPointXY) -> Vertices:
    """Return the section of `border` between the points nearest to `start` and `end`."""
    line = QgsGeometry.fromPolylineXY(border)
    if border[0] == border[-1]:
        raise ZoneParseError(tr("it follows a closed border, either way round"))
    first, last = (line.lineLocatePoint(QgsGeometry.fromPointXY(point)) for point in (start, end))
    section = QgsGeometry(line.constGet().curveSubstring(min(first, last), max(first, last)))
    return list(section.asPolyline()[:: 1 if first <= last else -1])

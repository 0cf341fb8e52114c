"""Read all layers of a vector file with GDAL, since QGIS would open only the first."""

from __future__ import annotations

import re
import uuid
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from ....i18n import tr
from ....solver import InputError
from ....solver.readers.text.encoding import decode_file, format_encoding_name, is_utf8
from ....solver.readers.text.shapefile_encoding import detect_undeclared_encoding
from ...gis.crs import convert_gdal_crs
from ...gis.feedback import Feedback
from ...gis.gdal_calls import build_read_error, try_gdal_call, use_gdal_options
from .feature_source import FeatureSource, SourceRow

JSON_SUFFIXES = (".json", ".geojson")
_ARCHIVE_SUFFIXES = (".zip", ".kmz")
_MEMBER_SUFFIXES = (".shp", ".kml", ".kmz", ".gpkg", ".gml", ".tab", ".mif", ".dxf", *JSON_SUFFIXES)
_DATE_FIELD_TYPES = (ogr.OFTDate, ogr.OFTDateTime)
_PASSTHROUGH_ENCODING = "ISO-8859-1"  # one character per byte, for decoding later
_KML_COORDINATES = re.compile(r"<(?:\w+:)?coordinates\b[^>]*>[^<]*")
_SPACED_COMMA = re.compile(r"\s+,\s*|,\s+")


@dataclass
class FileSource(FeatureSource):
    """One OGR layer of a file. `encoding` is set if GDAL returns the text undecoded."""

    path: Path
    dataset: Any
    layer: Any
    encoding: str

    @property
    def is_spatial(self) -> bool:
        """Whether the OGR layer has a geometry column."""
        return bool(self.layer.GetGeomType() != ogr.wkbNone)

    def iter_rows(self, indices: Sequence[int | None]) -> Iterator[SourceRow]:
        """Yield each feature's ID, geometry and values at `indices`, from the layer's start."""
        readers = [self._make_field_reader(index) for index in indices]
        self.layer.ResetReading()
        while features := self._read_batch():
            for feature in features:
                yield feature.GetFID(), _read_geometry(feature), [read(feature) for read in readers]

    def close(self) -> None:
        """Release the dataset, since Windows cannot move or delete an open file."""
        self.layer = None
        self.dataset = None

    def _read_batch(self, count: int = 500) -> list[Any]:
        """Return up to `count` further features. Raise `InputError` if the file is damaged.

        GDAL ends a damaged file like a complete one, except for an error message.
        """
        features: list[Any] = []
        with use_gdal_options({}):
            gdal.ErrorReset()
            try:
                while len(features) < count and (feature := self.layer.GetNextFeature()):
                    features.append(feature)
            except RuntimeError as error:
                raise build_read_error(self.name) from error
            if len(features) < count and gdal.GetLastErrorType() >= gdal.CE_Failure:
                raise build_read_error(self.name)
        return features

    def _make_field_reader(self, index: int | None) -> Any:
        """Return a function that reads the field at `index` from an OGR feature."""
        if index is None:
            return lambda feature: None
        ogr_index = index - bool(self.layer.GetFIDColumn())
        if ogr_index < 0:
            return ogr.Feature.GetFID
        field_type = self.layer.GetLayerDefn().GetFieldDefn(ogr_index).GetType()
        if field_type in _DATE_FIELD_TYPES:
            return lambda feature: _to_iso_timestamp(feature.GetField(ogr_index))
        if field_type == ogr.OFTString:
            return lambda feature: _decode_text(feature.GetField(ogr_index), self.encoding)
        return lambda feature: feature.GetField(ogr_index)


def open_file_sources(
    path: Path, encoding: str, log: Feedback, exit_stack: ExitStack
) -> list[FileSource]:
    """Return a source for each layer in the file or archive at `path`. `exit_stack` closes them.

    `encoding` applies to text that is not UTF-8 and declares no encoding.
    """
    sources = []
    for gdal_path in list_vector_files(path):
        dataset, detected_encoding = _open_vector_dataset(gdal_path, encoding, log, exit_stack)
        for layer in map(dataset.GetLayer, range(dataset.GetLayerCount())):
            definition = layer.GetLayerDefn()
            names = [layer.GetFIDColumn()] if layer.GetFIDColumn() else []
            names += [
                _decode_text(definition.GetFieldDefn(index).GetName(), detected_encoding)
                for index in range(definition.GetFieldCount())
            ]
            source = FileSource(
                _decode_text(layer.GetName()),
                convert_gdal_crs(try_gdal_call(layer.GetSpatialRef)),
                names,
                path,
                dataset,
                layer,
                detected_encoding,
            )
            exit_stack.callback(source.close)
            sources.append(source)
    return sources


def list_vector_files(path: Path) -> list[str]:
    """Return the GDAL paths of the vector files in the archive `path`, or else `path` itself."""
    if path.suffix.lower() not in _ARCHIVE_SUFFIXES or not zipfile.is_zipfile(path):
        return [str(path)]
    return _list_archive(str(path)) or [f"/vsizip/{{{path}}}"]


def read_bytes(gdal_path: str) -> bytes:
    """Return the contents of `gdal_path`, which may be in an archive, or b"" if it is missing."""
    stream = try_gdal_call(gdal.VSIFOpenL, gdal_path, "rb")
    if not stream:
        return b""
    try:
        return bytes(try_gdal_call(gdal.VSIFReadL, 1, gdal.VSIStatL(gdal_path).size, stream) or b"")
    finally:
        gdal.VSIFCloseL(stream)


def is_misread_kml(raw: bytes) -> bool:
    """Return whether this GDAL would misread the coordinates in the KML `raw`.

    Without LIBKML, it reads the vertex "9, 47" as lying on the equator.
    """
    if ogr.GetDriverByName("LIBKML"):
        return False
    text = raw.replace(b"\0", b"").decode(_PASSTHROUGH_ENCODING)
    return any(map(_SPACED_COMMA.search, _KML_COORDINATES.findall(text)))


def _list_archive(archive: str) -> list[str]:
    """Return the GDAL paths of the vector files in `archive`, including nested archives."""
    root, paths = f"/vsizip/{{{archive}}}", []
    for name in sorted(try_gdal_call(gdal.ReadDirRecursive, root) or ()):
        suffix = PurePosixPath(name).suffix.lower()
        if name.startswith("__MACOSX"):
            continue
        if suffix in _ARCHIVE_SUFFIXES:
            paths += _list_archive(f"{root}/{name}")
        elif suffix in _MEMBER_SUFFIXES or suffix == ".gdb":
            paths.append(f"{root}/{name}")
    return paths


def _open_vector_dataset(
    gdal_path: str, encoding: str, log: Feedback, exit_stack: ExitStack
) -> tuple[Any, str]:
    """Open `gdal_path`, and return the dataset.

    Also return the encoding of its text if the text is left undecoded.
    """
    file, options, detected_encoding = Path(gdal_path), [], ""
    suffix = file.suffix.lower()
    if suffix == ".shp":
        stem = gdal_path[: -len(suffix)]
        dbf = read_bytes(stem + ".dbf") or read_bytes(stem + ".DBF")
        cpg = read_bytes(stem + ".cpg") or read_bytes(stem + ".CPG")
        if detected_encoding := detect_undeclared_encoding(dbf, cpg, encoding):
            options = [f"ENCODING={_PASSTHROUGH_ENCODING}"]
            text = tr("{name} does not state its true encoding; its text is read as {encoding}.")
            log.info(text.format(name=file.name, encoding=format_encoding_name(detected_encoding)))
    elif suffix in (*JSON_SUFFIXES, ".kml") and (
        not is_utf8(raw := read_bytes(gdal_path)) or (suffix == ".kml" and is_misread_kml(raw))
    ):
        declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", raw)
        declared_encoding = (
            declared[1].decode() if declared and b"utf" not in declared[1].lower() else ""
        )
        text = decode_file(raw, file.name, log, declared_encoding or encoding)
        if suffix == ".kml":
            text = _KML_COORDINATES.sub(lambda match: _SPACED_COMMA.sub(",", match[0]), text)
        gdal_path = f"/vsimem/{uuid.uuid4().hex}/{file.name}"
        gdal.FileFromMemBuffer(gdal_path, re.sub(r"^<\?xml[^>]*>", "", text).encode())
        exit_stack.callback(gdal.Unlink, gdal_path)
    if suffix in JSON_SUFFIXES:
        options = ["DATE_AS_STRING=YES"]  # or GDAL reads 7:30 PM as 07:30
    flags = gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
    dataset = try_gdal_call(gdal.OpenEx, gdal_path, flags, open_options=options)
    if dataset is None:
        cause = gdal.GetLastErrorMsg().replace(gdal_path, file.name).rstrip(".")
        raise InputError(tr("It is damaged, or of another kind. {cause}.", cause=cause))
    if dataset.GetDriver().ShortName == "OSM":
        raise InputError(tr("Open this with 'Import an OpenStreetMap extract' first."))
    return dataset, detected_encoding


def _read_geometry(feature: Any) -> QgsGeometry:
    """Return the geometry of an OGR `feature` as a linear, 2D `QgsGeometry`."""
    geometry, ogr_geometry = QgsGeometry(), feature.GetGeometryRef()
    if ogr_geometry is None:
        return geometry
    geometry_type = ogr_geometry.GetGeometryType()
    if not ogr.wkbPoint <= geometry_type <= ogr.wkbMultiPolygon:
        ogr_geometry = ogr_geometry.GetLinearGeometry()
        ogr_geometry.FlattenTo2D()
        if ogr.GT_Flatten(geometry_type) in (ogr.wkbTIN, ogr.wkbPolyhedralSurface, ogr.wkbTriangle):
            ogr_geometry = ogr.ForceToMultiPolygon(ogr_geometry)
    geometry.fromWkb(bytes(ogr_geometry.ExportToIsoWkb()))
    return geometry


def _decode_text(value: Any, encoding: str = "") -> Any:
    """Decode a string or bytes from GDAL with `encoding`, or UTF-8. Other values are unchanged."""
    if not isinstance(value, (str, bytes)) or (isinstance(value, str) and value.isascii()):
        return value
    if isinstance(value, str):
        value = value.encode(_PASSTHROUGH_ENCODING if encoding else "utf-8", "surrogateescape")
    return value.decode(encoding or "utf-8", "replace")


def _to_iso_timestamp(text: str | None) -> str | None:
    """Convert an OGR timestamp to ISO 8601, keeping its UTC offset if it has one."""
    text = text and re.sub(r"\.\d+", "", text).replace("/", "-").replace(" ", "T")
    return text and re.sub(r"(?<=:\d\d[-+]\d\d)$", ":00", text)

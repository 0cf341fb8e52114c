"""Writers of the same geometries in each vector format. A geometry is a GeoJSON dict in degrees."""

import json
import zipfile

from osgeo import ogr


def make_geojson_square(x, y, side=0.01):
    """Return a square polygon with its south-west vertex at (`x`, `y`)."""
    vertices = [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
    return {"type": "Polygon", "coordinates": [vertices]}


def make_geojson_point(x, y):
    return {"type": "Point", "coordinates": [x, y]}


def make_geojson_line(*vertices):
    return {"type": "LineString", "coordinates": list(vertices)}


def to_outline(polygon):
    """Return the exterior ring of `polygon` as a line."""
    return make_geojson_line(*polygon["coordinates"][0])


def make_geometry_collection(*shapes):
    return {"type": "GeometryCollection", "geometries": list(shapes)}


def format_kml(groups, extra_xml=""):
    """Return a KML document with a `Folder` for each group. A `/` in a group's name nests them."""

    def format_geometry(shape):
        if shape["type"] == "GeometryCollection":
            members = "".join(map(format_geometry, shape["geometries"]))
            return f"<MultiGeometry>{members}</MultiGeometry>"
        geometry = ogr.CreateGeometryFromJson(json.dumps(shape))
        geometry.Set3D(True)
        return geometry.ExportToKML()

    body = ""
    for name, rows in groups.items():
        placemarks = (
            f"<Placemark><name>{row[0]}</name>{format_geometry(row[1])}</Placemark>" for row in rows
        )
        opening_tags = "".join(f"<Folder><name>{part}</name>" for part in name.split("/") if part)
        body += opening_tags + "".join(placemarks) + "</Folder>" * opening_tags.count("<Folder>")
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}{extra_xml}</Document></kml>'
    )


def format_geojson(rows):
    """Return a feature collection of `rows`.

    Each row is (name, geometry) or (name, geometry, properties).
    """
    features = [
        {"type": "Feature", "properties": {"name": name, **dict(*properties)}, "geometry": shape}
        for name, shape, *properties in rows
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def write_vector_file(path, groups):
    """Write `groups` in the format that the suffix of `path` implies, and return the path.

    `groups` maps a layer name to rows, as `format_geojson` takes them.
    """
    if path.suffix == ".kml":
        path.write_text(format_kml(groups), "utf-8")
    elif path.suffix == ".geojson":
        path.write_text(format_geojson([row for rows in groups.values() for row in rows]), "utf-8")
    elif path.suffix == ".gpkg":
        _write_geopackage(path, groups)
    else:
        with zipfile.ZipFile(path, "w") as archive:
            if path.suffix == ".kmz":
                archive.writestr("doc.kml", format_kml(groups))
            for name, rows in groups.items() if path.suffix == ".zip" else ():
                archive.writestr(f"data/{name or 'top'}.geojson", format_geojson(rows))
    return str(path)


def _write_geopackage(path, groups):
    package = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    for name, rows in groups.items():
        source = ogr.Open(format_geojson(rows))
        package.CopyLayer(source.GetLayer(), name.replace("/", "_") or "top")

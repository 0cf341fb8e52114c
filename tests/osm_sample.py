"""A small OpenStreetMap extract that covers the importer's edge cases."""


def build_osm_extract():
    """Return the extract as OSM XML."""
    nodes, polylines = [], []

    def format_tags(pairs):
        return "".join(f'<tag k="{k}" v="{v}"/>' for k, v in pairs.items())

    def add_node(x, y, pairs=None):
        nodes.append(
            f'<node id="{len(nodes) + 1}" lon="{9 + x / 1e4}" lat="{47 + y / 1e4}">'
            f"{format_tags(pairs or {})}</node>"
        )
        return len(nodes)

    def add_square(x, y, side, pairs):
        ids = [add_node(x + a * side, y + b * side) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
        add_polyline([*ids, ids[0]], pairs)

    def add_polyline(ids, pairs):
        polylines.append(
            f'<way id="{len(polylines) + 1}">'
            + "".join(f'<nd ref="{i}"/>' for i in ids)
            + format_tags(pairs)
            + "</way>"
        )

    add_square(-5, -5, 110, {"boundary": "administrative", "name": "Town"})
    add_square(0, 0, 4, {"amenity": "fire_station"})
    add_node(2, 2, {"amenity": "fire_station", "name": "Main, &quot;old&quot;"})
    add_node(100, 100, {"amenity": "fire_station", "name": "Hill"})
    add_node(50, 0, {"emergency": "fire_hydrant"})
    add_square(
        20,
        0,
        2,
        {"building": "yes", "height": "40 ft", "building:levels": "9", "start_date": "1860s"},
    )
    add_square(30, 0, 2, {"building": "school", "building:levels": "2;3"})
    add_square(40, 0, 2, {"building": "fire_station"})
    add_square(60, 0, 2, {"man_made": "storage_tank"})
    add_square(70, 0, 2, {"man_made": "storage_tank", "content": "water"})
    add_square(80, 0, 4, {"amenity": "fuel"})
    add_node(82, 2, {"amenity": "fuel"})
    for pairs in (
        {"highway": "primary", "maxspeed": "20 mph"},
        {"highway": "residential"},
        {"highway": "footway"},
    ):
        add_polyline([add_node(0, 9), add_node(90, 9)], pairs)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n'
        + "\n".join(nodes + polylines)
        + "\n</osm>"
    )

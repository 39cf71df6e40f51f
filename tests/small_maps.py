"""Made-up maps, drawn in metres east and north, and written as OpenStreetMap or GMNS files."""

import csv
from itertools import pairwise
from math import dist
from xml.sax.saxutils import quoteattr

# The metres in a degree at 40° north, from geodetic tables.
EAST, NORTH = 85_394, 111_035


def degrees(point):
    return round(-100 + point[0] / EAST, 7), round(40 + point[1] / NORTH, 7)


def way(points, highway="motorway", **tags):
    """`hov__lanes` stands for the tag `hov:lanes`. Ways meet where they share a point."""
    given = {key.replace("__", ":"): str(value) for key, value in tags.items() if value is not None}
    return list(points), {"highway": highway, **given}


def north(*ys, x=0, **tags):
    usual = {"ref": "I 9", "lanes": 3, "maxspeed": "65 mph"}
    return way([(x, y) for y in ys], **usual | tags)


def link(*points, **tags):
    return way(points, "motorway_link", **{"lanes": 1} | tags)


def off(y, x=0, **tags):
    return link((x, y), (x + 30, y + 150), (x + 200, y + 300), **tags)


def on(y, x=0, **tags):
    return link((x + 200, y - 300), (x + 30, y - 150), (x, y), **tags)


def town():
    """Five km of I 9, with two exits and an HOV lane northbound, and I 70 across it."""
    hov = {"hov__lanes": "designated|||", "lanes": 4}
    return [
        north(0, 1000, 1600, lanes=3),
        north(1600, 3000, 4000, **hov),
        north(4000, 5000, lanes=2, maxspeed="55 mph"),
        off(1000, junction__ref="12", destination="Oak Street;Airport"),
        on(1600, lanes=2),
        way([(200, 1300), (900, 1300)], "primary", name="Oak Street"),
        off(3000, junction__ref="14A", destination__ref="I 70"),
        off(4000, junction__ref="14B"),
        north(5000, 2000, 0, x=-30),
        link((-30, 2000), (-60, 1850), (-200, 1700), junction__ref="12"),
        way([(-2000, 3500), (2000, 3500)], ref="I 70", lanes=2, name="Prairie Freeway"),
    ]


def express(**tags):
    """Six km, with lanes of their own from 1 km to 5 km, two gates and two direct ramps."""
    marks = {"ref": None, "lanes": 2, "name": "9 Express Lanes", "toll": "yes"} | tags
    return [
        north(0, 1000, 2000, 3700, 5000, 6000),
        link((0, 1000), (-20, 1200)),
        north(1200, 2200, 2800, 3500, 4200, 4800, x=-20, **marks),
        link((-20, 4800), (0, 5000)),
        link((0, 2000), (-20, 2200)),
        link((-20, 3500), (0, 3700)),
        link((-20, 2800), (-35, 2950), (-300, 3050), destination="Park and Ride"),
        link((-300, 3950), (-35, 4050), (-20, 4200)),
    ]


def write_osm(path, ways, shuffle=None, first_id=1, extra=""):
    ids = {}
    points = [point for points, _ in ways for point in points]
    if shuffle:
        shuffle(points)
    for point in points:
        ids.setdefault(point, first_id + len(ids))
    lines = [
        f'<node id="{number}" lon="{degrees(point)[0]}" lat="{degrees(point)[1]}"/>'
        for point, number in ids.items()
    ]
    for number, (points, tags) in enumerate(ways, 1):
        nodes = "".join(f'<nd ref="{ids[point]}"/>' for point in points)
        marks = "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())
        lines.append(f'<way id="{number}">{nodes}{marks}</way>')
    if shuffle:
        shuffle(lines)
    text = "\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *lines, extra, "</osm>"])
    path.write_text(text, encoding="utf-8")
    return path


def write_table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list({key: 0 for row in rows for key in row}))
        writer.writeheader()
        writer.writerows(rows)


def write_gmns(folder, ways, metres=1, place=degrees, **columns):
    """A link for each step of each way. `columns` are values, or functions of a way's tags."""
    ids, links = {}, []
    for points, tags in ways:
        for start, end in pairwise(points):
            row = {
                "link_id": len(links) + 1,
                "name": tags.get("name", tags.get("ref", "")),
                "from_node_id": ids.setdefault(start, len(ids) + 1),
                "to_node_id": ids.setdefault(end, len(ids) + 1),
                "length": round(dist(start, end) / metres, 4),
                "facility_type": tags["highway"],
                "lanes": tags.get("lanes", ""),
                "free_speed": 65,
                "toll": tags.get("toll", ""),
            }
            links.append(row | {k: v(tags) if callable(v) else v for k, v in columns.items()})
    folder.mkdir(exist_ok=True)
    nodes = [{"node_id": n, "x_coord": place(p)[0], "y_coord": place(p)[1]} for p, n in ids.items()]
    write_table(folder / "node.csv", nodes)
    write_table(folder / "link.csv", links)
    return folder


def listed(value):
    return [] if value is None else [value] if isinstance(value, str) else list(value)


def says(notes, *words):
    return any(all(word in note for word in words) for note in notes)


def marks(scenario, key):
    """The km at which each ramp or gate of a kind stands, by its name or its kind."""
    found, position = [], 0
    for segment in scenario.corridor:
        at = position + segment.length if key.endswith("off_ramp") else position
        value = getattr(segment, key)
        values = ([value] if value else []) if key == "gate" else listed(value)
        found += [(name, round(at, 2)) for name in values]
        position += segment.length
    return found


def profile(scenario, *keys):
    """Where some keys change: the km, and then their new values."""
    changes, position = [], 0.0
    for segment in scenario.corridor:
        values = tuple(getattr(segment, key) for key in keys)
        if not changes or changes[-1][1:] != values:
            changes.append((round(position, 2), *values))
        position += segment.length
    return changes

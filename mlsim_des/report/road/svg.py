"""Shapes and sketches as SVG. Every text and attribute is escaped here."""

from collections import defaultdict
from collections.abc import Iterable
from html import escape

from mlsim_des.report import palette
from mlsim_des.report.road.shapes import FONT, Box, Label, Line, Point
from mlsim_des.report.road.sketch import Sketch

LETTER = 6.9
"""About the width of a letter in pixels, to tell whether a label fits."""


def tag(name: str, content: str = "", /, **attributes: object) -> str:
    """An element around markup. `stroke_width=2` gives `stroke-width="2"`; None gives nothing."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{written}>{content}</{name}>"


def _value(value: object) -> str:
    return f"{value:.1f}" if isinstance(value, float) else escape(str(value))


def picture(
    parts: Iterable[str], width: float, height: float, label: str, role: str, font: float = 12
) -> str:
    return tag(
        "svg",
        "".join(parts),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:.0f} {height:.0f}",
        role=role,
        aria_label=label,
        font_size=font,
        font_family="sans-serif",
        style=f"display:block;width:100%;max-width:{1.2 * width:.0f}px;background:white;"
        "border-radius:4px",
    )


def text(
    x: float, y: float, words: str, fill: str = palette.INK, anchor: str = "start", **more: object
) -> str:
    return tag("text", escape(words), x=x, y=y, fill=fill, text_anchor=anchor, **more)


def box(
    x: float, y: float, width: float, height: float, fill: str, tip: str = "", **more: object
) -> str:
    more.setdefault("shape_rendering", None if "rx" in more else "crispEdges")
    title = tag("title", escape(tip)) if tip else ""
    return tag("rect", title, x=x, y=y, width=width, height=height, fill=fill, **more)


def line(points: Iterable[Point], stroke: str, width: float = 1, **more: object) -> str:
    more = {"d": _path(points), "fill": "none", "pointer_events": "none", **more}
    return tag("path", stroke=stroke, stroke_width=width, **more)


def _path(points: Iterable[Point]) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def road_svg(sketch: Sketch, label: str) -> str:
    """Each cell carries its link's id as `data-link`, for a page to act on."""
    # A long road has thousands of short lines, which are much lighter as a few paths.
    parts, strokes = [], defaultdict[tuple[str, float], str](str)
    for shape in sketch.shapes:
        if isinstance(shape, Line) and not (shape.data or shape.fill or shape.is_dashed):
            strokes[shape.colour, shape.width] += _path(shape.points)
        elif not isinstance(shape, Label):
            parts.append(_shape(shape))
    for (colour, width), path in strokes.items():
        parts.append(line([], colour, width, d=path))
    for one in (shape for shape in sketch.shapes if isinstance(shape, Label)):
        parts.append(text(one.x, one.y, one.text, one.colour, one.anchor, pointer_events="none"))
    return picture(parts, sketch.width, sketch.height, label, "img", FONT)


def _shape(shape: Box | Line) -> str:
    data = {f"data_{key}": value for key, value in shape.data.items()}
    if isinstance(shape, Box):
        data["pointer_events"] = "all" if shape.tip else "none"
        return box(shape.x, shape.y, shape.width, shape.height, shape.fill, shape.tip, **data)
    look = {"stroke_dasharray": 4 if shape.is_dashed else None, "fill": shape.fill or "none"}
    return line(shape.points, shape.colour, shape.width, **look, **data)

"""Plain controls, so that every screen looks and reads alike."""

import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from nicegui import ui

from mlsim_des.report.pages.page import Block, render_blocks
from mlsim_des.report.road.geometry import RoadGeometry, Span

_LONG_ROAD = 20
"""With more ramps than this, a part of the road can be chosen."""


def refuse(message: str) -> None:
    ui.notify(sentence(message), type="negative", multi_line=True, close_button="OK", timeout=15000)


def sentence(text: str) -> str:
    """With a capital, unless it starts with a file's name or a key."""
    first = text.partition(" ")[0]
    return text[0].upper() + text[1:] if first.isalpha() else text


def card(title: str = "", note: str = "") -> ui.element:
    with ui.element("section") as section:
        if title:
            ui.html(escape(title), sanitize=False, tag="h2")
        if note:
            ui.label(note).classes("note")
    return section


def folded(title: str, is_open: bool = False) -> ui.element:
    """The place for what shows when its title is clicked."""
    with ui.element("details").props("open" if is_open else ""):
        ui.html(escape(title), sanitize=False, tag="summary")
        return ui.element("div").classes("stack")


def bar() -> ui.element:
    """Controls in a row that wraps."""
    return ui.element("div").classes("bar")


def button(
    label: str, action: Callable[..., Any], icon: str | None = None, is_main: bool = False
) -> ui.button:
    made = ui.button(label, on_click=lambda: action(), icon=icon)
    return made.props(f"no-caps {'unelevated' if is_main else 'outline'}")


def icon_button(label: str, action: Callable[..., Any], icon: str) -> ui.button:
    made = ui.button(on_click=lambda: action(), icon=icon).props("flat dense round")
    made.props["aria-label"] = made.props["title"] = label
    return made


def select(label: str, options: Sequence[Any] | Mapping[Any, str], value: Any = None) -> ui.select:
    """With a list as its value, several can be chosen."""
    listed = dict(options) if isinstance(options, Mapping) else list(options)
    menu = ui.select(listed, label=label, value=value, multiple=isinstance(value, list))
    if isinstance(value, list):
        menu.props("use-chips").classes("several")
    return menu.props("outlined dense options-dense stack-label hide-bottom-space")


def text_field(label: str, value: str = "", hint: str = "") -> ui.input:
    field = ui.input(label, value=value, placeholder=hint or None)
    return field.props("outlined dense stack-label hide-bottom-space")


def on_commit(field: ui.input, action: Callable[[], Any]) -> None:
    """When the user leaves a field, or presses Enter in it."""
    # The control's own "blur" comes late: after the click on a button that needs the value.
    field.on("focusout", action, []).on("keydown.enter", action, [])


def markup() -> ui.html:
    """For HTML from the library, which has escaped every text in it."""
    return ui.html(sanitize=False)


def show_blocks(target: ui.html, blocks: Sequence[Block]) -> None:
    """Without the data that blocks carry for the pages' scripts. Users' text is escaped already."""
    html = re.sub(r"<script .*?</script>", "", render_blocks(blocks), flags=re.DOTALL)
    target.classes("blocks").set_content(html)


class Picture(ui.element):
    """An SVG drawn for the width that it has, whose links and nodes can be picked."""

    def __init__(
        self, on_resize: Callable[[], Any], on_pick: Callable[[dict[str, str]], Any] | None = None
    ) -> None:
        super().__init__("div")
        self.width = 0.0
        """In pixels; 0 until the browser has said."""
        self._on_resize = on_resize
        with self.classes("picture"):
            self.svg = markup()
            ui.element("q-resize-observer").on("resize", self._resized, ["width"])
        if on_pick:
            # A click is lost if the picture is redrawn between its two halves, as it is in play.
            self.classes("pickable").on("pointerdown", js_handler="mlsimApp.press")
            for event, script in (("pointerup", "release"), ("keydown", "pressKey")):
                self.on(
                    event, lambda e: on_pick(e.args), js_handler=f"e => mlsimApp.{script}(e, emit)"
                )

    def _resized(self, event: Any) -> Any:
        width = min(max(float(event.args["width"]), 300.0), 2000.0)
        if event.args["width"] and abs(width - self.width) > 20:
            self.width = width
            return self._on_resize()
        return None


def part_chooser(road: RoadGeometry, span: Span | None, choose: Callable[[Span], Any]) -> None:
    """On a long road, a slider for the part that is drawn. A short part has room for every name."""
    if len(road.ramps) > _LONG_ROAD:
        length = round(road.end + 0.05, 1)
        low, high = span or (0, length)
        with bar():
            ui.label(f"Part of the road ({road.plan.units.length})").classes("note")
            part = ui.range(min=0, max=length, step=0.1, value={"min": low, "max": high})
            part.classes("grow").props("label")
            part.on("change", lambda event: choose((event.args["min"], event.args["max"])))

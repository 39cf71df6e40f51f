"""A form for any part of a scenario, laid out from its schema."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from inspect import getdoc
from typing import Any

from nicegui import ui
from pydantic import BaseModel

from mlsim_des.app.editing.as_rows import Data, ramps, value_at
from mlsim_des.app.editing.quantities import titled
from mlsim_des.app.parts.controls import on_commit, select, sentence, text_field
from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.teaching.typed_values import Key, keys_of

_HINTS = {
    "at": "07:30",
    "duration": "such as 20min",
    "until": "such as 08:00",
    "hours": "such as 06:00-09:00",
    "incidents": "[{rate: 0.3, duration: 30min, lanes_closed: 1}]",
    "by_flow": "[{at: 0, price: 1}, {at: 1200, price: 4}]",
    "by_density": "[{at: 0, price: 1}, {at: 20, price: 4}]",
}
_MEASURED = ("days", "usual")
"""Tables that a calibration writes. No one types them, so they have no field."""
_TEXTS = ("description", "caveats")
"""These are typed in a larger box, and caveats one to a line."""


def place_names(data: Data) -> dict[str, list[str]]:
    """For the keys that name one place, the names to choose from."""
    origins, exits = ramps(data, "demand"), ramps(data, "exits")
    names = {"origin": origins, "off_ramp": exits, "ramp": [*origins[1:], *exits]}
    if "corridor" not in data:
        return names | {"ramp": origins + exits}
    return names | {"segment": [str(row["id"]) for row in data["corridor"] if "id" in row]}


def summary_of(part: type[BaseModel]) -> str:
    return (getdoc(part) or "").partition("\n\n")[0].replace("`", "")


@dataclass
class Form:
    """Fields over `data`. Each change is handed to `on_change` with its path."""

    data: Data
    on_change: Callable[[KeyPath, Any], Any]
    units: object
    names: Mapping[str, Sequence[str]]
    explains: bool = False
    """Whether each field says beneath it what it means, and not only under the pointer."""
    _controls: dict[KeyPath, ui.input | ui.select] = field(default_factory=dict)
    _texts: dict[KeyPath, str] = field(default_factory=dict)

    def add(self, part: type[BaseModel], path: KeyPath, only: Sequence[str] | None = None) -> None:
        """The keys in `only`, or else all with the needed ones first. Inner parts come last."""
        known = keys_of(part)
        keys = sorted(known.values(), key=lambda key: not key.is_required)
        if only is not None:
            keys = [known[name] for name in only if name in known]
        keys = [key for key in keys if key.name not in _MEASURED]
        inner = [key for key in keys if _is_part(key, value_at(self.data, (*path, key.name)))]
        with ui.element("div").classes("fields explained" if self.explains else "fields"):
            for key in (key for key in keys if key not in inner):
                made = self._controls[(*path, key.name)] = self._field(key, (*path, key.name))
                made.props["hint" if self.explains else "title"] = key.help
        for key in inner:
            if key.part:
                ui.label(sentence(key.name.replace("_", " "))).classes("strong")
                with ui.element("div").classes("inner"):
                    self.add(key.part, (*path, key.name))

    def _field(self, key: Key, path: KeyPath) -> ui.input | ui.select:
        value, label = value_at(self.data, path), sentence(titled(path, self.units))
        text = "\n".join(map(str, value)) if _is_lines(key, value) else key.show(value)
        default, self._texts[path] = key.show(key.default or None), text
        choices: Sequence[str] = self.names.get(key.name, ()) if key.kinds == {str} else ()
        if key.kinds <= {bool}:
            choices = (*(("yes", "no") if key.kinds else ()), *key.choices)
        if choices:
            options = {choice: choice for choice in (*choices, text) if choice}
            if not key.is_required and default not in options:
                options = {"": "–", **options}
            menu = select(label, options, text or default if (text or default) in options else None)
            return menu.on_value_change(lambda: self._commit(key, path))
        box = text_field(label, text, default or _HINTS.get(key.name, ""))
        on_commit(box, partial(self._commit, key, path))
        if key.name in _TEXTS or len(text) > 50:
            return box.props("autogrow").classes("whole")
        return box.classes("wide" if len(text) > 22 else "")

    def _commit(self, key: Key, path: KeyPath) -> Any:
        text = (self._controls[path].value or "").strip()
        if text == self._texts[path]:
            return None
        self._texts[path] = text
        if text and key.name == "caveats":
            return self.on_change(path, [line for line in text.splitlines() if line.strip()])
        return self.on_change(path, key.read(text) if text else None)

    def show_mistakes(self, errors: Sequence[ScenarioError]) -> bool:
        """Mark each field that a mistake is in, and say whether there is one."""
        is_shown = False
        for path, control in self._controls.items():
            problems = [error.problem for error in errors if error.path[: len(path)] == path]
            if problems or control.props.get("error"):
                control.props["error"] = bool(problems)
                control.props["error-message"] = " ".join(map(sentence, problems))
            is_shown |= bool(problems)
        return is_shown


def _is_part(key: Key, value: object) -> bool:
    """A value of time that is given by class has no part's keys, and is shown as text."""
    if key.part is None or not isinstance(value, dict) or dict not in key.kinds:
        return key.part is not None
    return value.keys() <= keys_of(key.part).keys()


def _is_lines(key: Key, value: object) -> bool:
    return key.name == "caveats" and isinstance(value, list)

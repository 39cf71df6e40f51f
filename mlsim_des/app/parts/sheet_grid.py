"""A grid over a sheet: typing, pasting from a spreadsheet, and a mistake marked at its cell."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from nicegui import events, ui

from mlsim_des.app.editing.as_rows import Data
from mlsim_des.app.editing.sheets import Sheet
from mlsim_des.app.jobs import Question
from mlsim_des.app.parts.controls import bar, button, refuse, sentence
from mlsim_des.app.parts.screen import Screen
from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.report.road.shapes import text_width

_ROW, _MOST_ROWS = 30, 13
_OPTIONS = {
    "rowHeight": _ROW,
    "headerHeight": 46,
    ":getRowId": "p => String(p.data.row)",
    # Tab goes on to the next cell while typing, and otherwise out of the grid.
    ":tabToNextCell": "p => p.editing ? p.nextCellPosition ?? false : false",
    "suppressHeaderFocus": True,
    "stopEditingWhenCellsLoseFocus": True,
    "enterNavigatesVerticallyAfterEdit": True,
    "animateRows": False,
    "tooltipShowDelay": 200,
    "defaultColDef": {
        "editable": True,
        "sortable": False,
        "suppressMovable": True,
        "cellDataType": False,
        "wrapHeaderText": True,
        "autoHeaderHeight": True,
        "flex": 1,
        ":tooltipValueGetter": "p => p.data.wrong?.[p.colDef.field]",
        "cellClassRules": {":wrong": "p => Boolean(p.data.wrong?.[p.colDef.field])"},
    },
}


class SheetGrid:
    """The browser knows columns as c0, c1 and so on, so that no name of a user's is a key."""

    def __init__(self, screen: Screen, path: KeyPath, edit: Callable[[Data], Any]) -> None:
        self.screen, self.path, self._edit = screen, path, edit
        self.row: int | None = None
        """The row that was last in focus."""
        with bar():
            button("Add a row", self._insert, "add")
            button("Delete the row", self._delete, "remove")
            label = (
                "A column for each class" if path in (("demand",), ("exits",)) else "All columns"
            )
            self.all = ui.switch(label, on_change=lambda: self._edit(self.sheet.data))
            self.all.set_visibility(path != ("classes",))
        self.names, columns, rows = self._content([])
        with ui.element("div").classes("sheet") as self.holder:
            options = _OPTIONS | {"columnDefs": columns, "rowData": rows}
            self.grid = ui.aggrid(options, auto_size_columns=False)
        self._shown = columns, rows
        self._fit(rows)
        self.holder.on("cells", self._pasted, js_handler="e => emit(e.detail)")
        self.grid.on("cellValueChanged", self._typed, ["rowIndex", "colId", "newValue"])
        self.grid.on("cellFocused", self._focused, ["rowIndex"])
        self.grid.on("gridReady", lambda: self._edit(self.sheet.data), [])

    @property
    def sheet(self) -> Sheet:
        version = self.screen.project.draft.now
        return Sheet(version.data, self.path, self.all.value, version.strays)

    def _content(self, errors: list[ScenarioError]) -> tuple[dict[str, str], list[Any], list[Any]]:
        sheet, wrong = self.sheet, self._wrong_cells(errors)
        keys, at_fault = sheet.columns, {name for _, name in wrong}
        keys += [key for key in sheet.keys.values() if key.name in at_fault and key not in keys]
        fields = {f"c{place}": key for place, key in enumerate(keys)}
        rows: list[dict[str, Any]] = [
            {"row": place} | {field: key.show(cells.get(key.name)) for field, key in fields.items()}
            for place, cells in enumerate(sheet.rows)
        ]
        columns = []
        for field, key in fields.items():
            heading = sheet.heading(key.name)
            column: dict[str, Any] = {
                "field": field,
                "headerName": heading,
                "minWidth": _width(heading, field, rows),
            }
            column["headerTooltip"] = None if key.help == "Likewise." else key.help
            if field == "c0":
                column |= {"pinned": "left", "width": column["minWidth"], "flex": 0}
            columns.append(column | ({"type": "rightAligned"} if float in key.kinds else {}))
        for (row, name), problem in wrong.items():
            field = next((field for field, key in fields.items() if key.name == name), "c0")
            rows[row].setdefault("wrong", {})[field] = sentence(problem)
        return {field: key.name for field, key in fields.items()}, columns, rows

    def _wrong_cells(self, errors: list[ScenarioError]) -> dict[tuple[int, object], str]:
        found: dict[tuple[int, object], str] = {}
        for error in (error for error in errors if error.path[: len(self.path)] == self.path):
            row, name, *_ = (*error.path[len(self.path) :], None, None)
            if isinstance(row, int) and row < len(self.sheet.rows):
                found[row, name] = error.problem
        return found

    def _fit(self, rows: list[Any]) -> None:
        self.holder.style(f"height: {64 + _ROW * min(max(len(rows), 2), _MOST_ROWS)}px")

    def refresh(self, errors: list[ScenarioError]) -> None:
        self.names, columns, rows = self._content(errors)
        if columns != self._shown[0]:
            self.grid.run_grid_method("setGridOption", "columnDefs", columns)
        self.grid.run_grid_method("setGridOption", "rowData", rows)
        # With several mistakes, a jump to the first would take the user away from their work.
        wrong = [row for row in rows if "wrong" in row]
        if wrong and not any("wrong" in row for row in self._shown[1]):
            self.show_cell(wrong[0]["row"], next(iter(wrong[0]["wrong"])))
        self._shown = columns, rows
        self._fit(rows)

    def reveal(self, error: ScenarioError) -> None:
        for row, name in self._wrong_cells([error]):
            self.show_cell(row, next((f for f, own in self.names.items() if own == name), "c0"))

    def show_cell(self, row: int, field: str) -> None:
        self.grid.run_grid_method("ensureIndexVisible", row)
        self.grid.run_grid_method("ensureColumnVisible", field)

    def _focused(self, event: events.GenericEventArguments) -> None:
        self.row = event.args.get("rowIndex", self.row)

    def _typed(self, event: events.GenericEventArguments) -> Any:
        row, name = event.args["rowIndex"], self.names[event.args["colId"]]
        return self._try(lambda sheet: sheet.typed(row, name, event.args.get("newValue") or ""))

    def _pasted(self, event: events.GenericEventArguments) -> Any:
        row, name = event.args["row"], self.names[event.args["column"]]
        return self._try(lambda sheet: sheet.pasted(row, name, event.args["text"]))

    def _insert(self) -> Any:
        sheet = self.sheet
        return self._edit(sheet.inserted(len(sheet.rows) if self.row is None else self.row))

    def _delete(self) -> Any:
        if self.row is None or self.row >= len(self.sheet.rows):
            return refuse("Pick a cell of the row first.")
        return self._edit(self.sheet.deleted(self.row))

    def _try(self, change: Callable[[Sheet], Data], answers: tuple[str, ...] = ()) -> Any:
        try:
            return self._edit(change(replace(self.sheet, answers=answers)))
        except Question as question:
            return self._ask(question, change, answers)
        except ScenarioError as error:
            return refuse(f"Nothing was pasted: {error.problem}")

    async def _ask(
        self, question: Question, change: Callable[[Sheet], Data], answers: tuple[str, ...]
    ) -> None:
        answer = await self.screen.ask(question)
        # Without an answer the grid is drawn again, which takes back what was typed.
        going = self._try(change, (*answers, answer)) if answer else self._edit(self.sheet.data)
        if going:
            await going


def _width(heading: str, field: str, rows: list[dict[str, Any]]) -> int:
    """Enough for its longest name, and for its heading in two lines. Coordinates are cut short."""
    longest = max((row[field] for row in rows), key=len, default="")
    words = max(map(text_width, heading.split() or [""]))
    needed = max(text_width(longest) if len(longest) < 70 else 0, words, text_width(heading) / 2)
    return max(84, 10 * round((1.15 * needed + 28) / 10))

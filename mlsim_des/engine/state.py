"""A run's arrays, as Python sees them. They are plain data, so a run can be copied and saved."""

from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from mlsim_des.model import records, rows
from mlsim_des.model.compiling import packed
from mlsim_des.model.records import FIRST_STOCK, VECTOR, Floats, Indices
from mlsim_des.model.road import OfEvents, OfLinks, OfMessages, OfNodes, Road

_VECTOR_TABLES = ("links", "stocks", "supplies", "flows", "stock_splits")


class State(Road):
    """The arrays that `Road` lists, with the ways in which Python looks things up in them."""

    def __init__(self, **arrays: Any) -> None:
        """It takes the arrays as its own, but for the tables, which it lays out for vector code."""
        super().__init__(**arrays)
        self.padded = {name: _aligned(arrays[name]) for name in _VECTOR_TABLES}
        for name, table in self.padded.items():
            setattr(self, name, table[:, : arrays[name].shape[1]])

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _names(Road)}

    def __setstate__(self, arrays: dict[str, Any]) -> None:
        State.__init__(self, **arrays)

    def copy(self) -> "State":
        return State(**{name: array.copy() for name, array in self.__getstate__().items()})

    @cached_property
    def road(self) -> Road:
        """For the kernels that may see the whole road."""
        return packed(Road(**self._for_kernels()))

    def for_links(self) -> Road:
        """For link agents: nothing of the nodes, and messages that no node can see."""
        arrays = self._for_kernels(OfNodes, OfEvents)
        for name in _names(OfMessages):
            arrays[name] = np.zeros_like(arrays[name])
        return packed(Road(**arrays))

    def for_nodes(self) -> Road:
        """For node agents: nothing of the links. They note messages in the state's own arrays."""
        return packed(Road(**self._for_kernels(OfLinks, OfEvents)))

    def _for_kernels(self, *hidden: type) -> dict[str, Any]:
        arrays = self.__getstate__()
        arrays.update(self.padded)
        for name in _names(*hidden):
            arrays[name] = np.zeros((0,) * arrays[name].ndim, arrays[name].dtype)
        return arrays

    @cached_property
    def plain(self) -> Indices:
        """By link and class: the stock with the plain label."""
        links = len(self.connections)
        starts = FIRST_STOCK + np.arange(self.classes.shape[1]) * padded(links)
        return np.asarray(starts + np.arange(links)[:, None])

    def choice_work(self) -> Floats | None:
        """The working array of the lane choices that iterate, or None while no node needs one."""
        is_usual = self.rules["lane_choice"][0] == records.EQUALIZE
        return None if is_usual and self.nodes["task"].max() < records.OPEN_MANY else self.work

    def places_of(self, link: int) -> slice:
        connection = self.connections[link]
        return slice(int(connection["first_place"]), int(connection["end_place"]))

    def stocks_of(self, link: int) -> Indices:
        """A link's stocks, by label and then class."""
        return self.places[self.places_of(link)]

    def on_link(self, by_stock: Floats, link: int) -> Floats:
        """A copy of a quantity of those stocks."""
        return np.asarray(by_stock.take(self.stocks_of(link)))

    def by_class(self, by_stock: Floats) -> Floats:
        """A quantity of the stocks, in vehicles by link and class."""
        pce = self.classes[rows.PCE]
        places = self.stock_links * len(pce) + self.commodities % len(pce)
        return np.asarray(np.bincount(places, by_stock).reshape(-1, len(pce)) / pce)


def _names(*parts: type) -> list[str]:
    return [array.name for part in parts for array in fields(part)]


def padded(count: int) -> int:
    """A row's length, in whole vectors."""
    return -(-count // VECTOR) * VECTOR


def _aligned(table: Floats) -> Floats:
    """A copy whose rows each start on a cache line."""
    height, width = len(table), padded(table.shape[1])
    room = np.zeros(height * width + VECTOR)
    first = -(room.ctypes.data // room.itemsize) % VECTOR
    copy = room[first : first + height * width].reshape(height, width)
    copy[:, : table.shape[1]] = table
    return copy

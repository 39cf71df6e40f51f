"""One node's movements, laid out by input, output and commodity as users see them."""

import numpy as np

from mlsim_des.engine.state import State
from mlsim_des.model import rows
from mlsim_des.model.records import Floats
from mlsim_des.scenario.network.plan import Plan


class NodeTables:
    """A commodity is a class; where gates serve off-ramps, a class with one destination label."""

    def __init__(self, plan: Plan, state: State, index: int) -> None:
        node = self.node = state.nodes[index]
        moves = slice(node["first_movement"], node["end_movement"])
        self.movements = state.movements[moves]
        self.inlets = state.inlets[node["first_inlet"] : node["end_inlet"]]
        self.outputs = plan.layout.outputs[index]
        self.commodities = plan.classes * (
            plan.labels if plan.destinations.by_section or plan.trips else 1
        )
        self.shape = len(self.inlets), len(self.outputs), len(self.commodities)
        sources = self.movements["source"]
        self.places = (
            self.movements["input"],
            self.movements["output"],
            state.commodities[sources] % self.shape[2],
        )
        self.offered: Floats = state.flows[rows.DEMAND, sources]
        """For each movement, the demand of its stock."""
        is_first = self.movements["first"] == np.arange(len(sources))
        self.demand: Floats = self.table(self.offered * is_first).sum(axis=1)
        """[M, C], without any traffic that has nowhere to go."""
        total = self.demand[self.places[0], self.places[2]]
        self._weights = (state.commodities[sources] < self.shape[2]).astype(float)
        np.divide(self.offered, total, out=self._weights, where=total > 0)

    def table(self, by_movement: Floats) -> Floats:
        """[M, N, C], from an amount for each movement."""
        table = np.zeros(self.shape)
        np.add.at(table, self.places, by_movement)
        return table

    def ratios(self, by_movement: Floats) -> Floats:
        """[M, N, C], from each movement's share of its stock."""
        return self.table(by_movement * self._weights)

"""A user's own link model or lane-choice model, and the agents that call it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mlsim_des.engine.agents.links import FrictionAgent, LinkSide
from mlsim_des.engine.agents.nodes import NodeAgent, NodeSide
from mlsim_des.engine.clock import Phases
from mlsim_des.engine.kernels.step import node_loads
from mlsim_des.engine.node_tables import NodeTables
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.errors import ScenarioError
from mlsim_des.model import rows
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import OPEN_PAIR, Floats
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.plan import Plan


class LinkDiagram(NamedTuple):
    """A link's diagram as it stands, over all its open lanes, in the scenario's units.

    Attributes:
        lanes: The open lanes.
        capacity: In veh/h.
        free_speed: The speed of light traffic.
        wave_speed: The speed at which changes travel back through a queue.
        jam_density: The density of standing traffic.
        congested: Whether the link is on the congested branch of the built-in diagram.
    """

    lanes: float
    capacity: float
    free_speed: float
    wave_speed: float
    jam_density: float
    congested: bool


class LinkModel(Protocol):
    """Demand and supply in veh/h, at a density over all lanes."""

    def demand(self, density: float, diagram: LinkDiagram) -> float:
        """What wants to leave the link.

        Args:
            density: Over all its lanes.
            diagram: Its diagram now, with any friction.
        """

    def supply(self, density: float, diagram: LinkDiagram) -> float:
        """What the link can take.

        Args:
            density: Over all its lanes.
            diagram: Its diagram now.
        """


@dataclass(frozen=True)
class OpenSplits:
    """A node with ratios to fill: M inputs, N outputs and C classes, in the scenario's units.

    Under gated access each class has several columns, one for each destination label.

    Attributes:
        node: Its id.
        inputs: The ids of its inputs.
        outputs: The ids of its outputs.
        classes: The class of each column.
        demand: [M, C]. The mainline entry offers all that waits there.
        splits: [M, N, C], with NaN for an open ratio.
        supply: [N].
        priority: [M].
        own_lane: For each input, the output that continues its lane, or None.
        speed: [N], in the last step.
    """

    node: str
    inputs: list[str]
    outputs: list[str]
    classes: list[str]
    demand: Floats
    splits: Floats
    supply: Floats
    priority: Floats
    own_lane: list[int | None]
    speed: Floats


class LaneChoice(Protocol):
    """Your own model of lane choice."""

    def choose(self, node: OpenSplits) -> ArrayLike:
        """`node.splits` with every NaN filled.

        Args:
            node: The node, in this step.
        """


@dataclass(frozen=True)
class OwnModels:
    """The models that a user has put in place of the built-in ones."""

    link_model: LinkModel | Mapping[str, LinkModel] | None = None
    lane_choice: LaneChoice | None = None

    def __bool__(self) -> bool:
        return self.link_model is not None or self.lane_choice is not None

    def by_link(self, plan: Plan) -> dict[int, LinkModel]:
        """Each road link's model. A mapping's keys are `gp`, `managed` or segments; later wins."""
        if self.link_model is None:
            return {}
        layout, found = plan.layout, {}
        models = self.link_model
        for name, model in models.items() if isinstance(models, Mapping) else [("both", models)]:
            _require(model, "link model", "demand", "supply")
            whole_group = name in ("gp", "managed", "both")
            links = plan.links_in(None, name) if whole_group else layout.segment_links(name)
            found.update(dict.fromkeys(links, model))
        return found

    def critical_points(self, plan: Plan) -> Floats:
        """By link: the density and the speed at capacity, each over the built-in diagram's."""
        factors, usual = np.ones((2, len(plan.layout.links))), Conditions(plan, 0, []).diagrams()
        found: dict[tuple[int, LinkDiagram], tuple[float, float]] = {}
        for link, model in self.by_link(plan).items():
            own: Any = usual[link]
            key = id(model), _as_shown(float(own.lanes), own, False)
            if key not in found:
                found[key] = _critical_point(model, key[1])
            factors[:, link] = np.divide(found[key], (own.high_critical, own.critical_speed))
        return np.where(np.isnan(factors) | (abs(factors - 1) < 0.005), 1, factors)


def _as_shown(lanes: float, diagram: FundamentalDiagram[float], congested: bool) -> LinkDiagram:
    values = diagram.capacity, diagram.free_speed, diagram.wave_speed, diagram.jam_density
    return LinkDiagram._make([lanes, *map(float, values), congested])


def _critical_point(model: LinkModel, diagram: LinkDiagram) -> tuple[float, float]:
    """The least density at which a model's steady flow is highest, and its speed there."""
    low, high = 0.0, diagram.jam_density
    try:
        for _ in range(3):
            densities = np.linspace(low, high, 42).tolist()
            flows = [
                min(model.demand(k, diagram), model.supply(k, diagram)) for k in densities[1:-1]
            ]
            best = int(np.argmax(np.array(flows) >= max(flows) * (1 - 1e-9)))
            low, density, high = densities[best : best + 3]
    except (ArithmeticError, ValueError, TypeError):  # it need not hold where no traffic has been
        return nan, nan
    return (density, flows[best] / density) if flows[best] > 0 else (nan, nan)


def _require(model: object, noun: str, *methods: str) -> None:
    for method in methods:
        if isinstance(model, type) or not callable(getattr(model, method, None)):
            raise ScenarioError(
                f"a {noun} is an object with a {method}() method; {model!r} is not."
            )


class OwnRoadAgent(FrictionAgent):
    """A road link whose demand and supply are its user's."""

    def __init__(
        self, index: int, side: LinkSide, phases: Phases, writer: StateWriter, model: LinkModel
    ) -> None:
        super().__init__(index, side, phases)
        self.writer, self.model = writer, model

    def send_demand_and_supply(self) -> None:
        self.hear_speed()
        self.sends(self.road, self.index, self.demand.vehicles)  # for its labels and its friction
        self.supply.vehicles = self._ask_model()
        self.downstream.append(self.demand)
        self.upstream.append(self.supply)

    def _ask_model(self) -> float:
        """Write its demand, and return its supply."""
        state, hours = self.writer.state, self.writer.plan.grid.step_hours
        link = state.links[:, self.index].tolist()
        lanes, now = self.writer.diagrams.lanes[self.index], self.writer.diagram_of(self.index)
        diagram = _as_shown(float(lanes), now, bool(link[rows.CONGESTED]))
        if diagram.capacity == 0:
            return 0.0
        total, density = link[rows.TOTAL], link[rows.TOTAL] / link[rows.LENGTH]
        kept = link[rows.FRICTION_SPEED] / link[rows.OPEN_SPEED] if link[rows.SLOWED] else 1.0
        slowed = diagram._replace(
            free_speed=kept * diagram.free_speed, capacity=kept * diagram.capacity
        )
        wanted = self._checked("demand", self.model.demand(density, slowed)) if kept else 0.0
        share = min(link[rows.SPEED_CAP], wanted * hours / total) if total else 0.0
        self.demand.vehicles[:] = share * state.on_link(state.stocks[rows.CARS], self.index)
        return self._checked("supply", self.model.supply(density, diagram)) * hours

    def _checked(self, what: str, flow: Any) -> float:
        if not isinstance(flow, int | float | np.number) or not isfinite(flow):
            name = self.writer.plan.layout.links[self.index].id
            raise ScenarioError(f"the link model's {what} for '{name}' is {flow!r}. Return veh/h.")
        return max(0.0, float(flow))


class OwnNodeAgent(NodeAgent):
    """A node whose open split ratios its user's model fills."""

    def __init__(self, index: int, side: NodeSide, phases: Phases, model: LaneChoice) -> None:
        super().__init__(index, side, phases)
        _require(model, "lane-choice model", "choose")
        self.model = model

    def resolve_flows(self) -> None:
        side, writer = self.side, self.side.writer
        if writer.state.nodes[self.index]["task"] >= OPEN_PAIR:
            node_loads(side.road, self.index, side.desk)
            self._choose(NodeTables(writer.plan, writer.state, self.index))
        super().resolve_flows()

    def _choose(self, node: NodeTables) -> None:
        plan, supplies, moves = (
            self.side.writer.plan,
            self.side.writer.state.supplies,
            node.movements,
        )
        layout, hours = plan.layout.nodes[self.index], plan.grid.step_hours
        is_open = np.zeros(node.shape, bool)
        is_open[tuple(place[moves["open_share"] > 0] for place in node.places)] = True
        splits = np.where(is_open, np.nan, node.ratios(moves["start"]))
        question = OpenSplits(
            node=layout.id,
            inputs=layout.inputs,
            outputs=layout.outputs,
            classes=node.commodities,
            demand=node.demand / hours,
            splits=splits.copy(),
            supply=supplies[rows.SUPPLY, node.outputs] / hours,
            priority=node.inlets["usual_priority"].copy(),
            own_lane=[None if own < 0 else own for own in node.inlets["own"].tolist()],
            speed=supplies[rows.TOLD_SPEED, node.outputs] / hours,
        )
        answer = np.asarray(self.model.choose(question), float)
        chosen = _open_shares(splits, answer, layout.id)[node.places]
        stays = moves["start"] - np.where(moves["output"] == moves["home"], moves["free"], 0)
        moves["cars"] = (stays + moves["free"] * chosen) * node.offered


def _open_shares(splits: Floats, answer: Floats, node: str) -> Floats:
    """How the answer divides each commodity's free traffic, once it is seen to lose none."""
    is_open, problem = np.isnan(splits), ""
    if answer.shape != splits.shape:
        problem = f"have shape {answer.shape}, not {splits.shape}"
    elif not (answer >= -1e-12).all():
        problem = "hold NaN or a negative ratio"
    elif (abs(answer - splits)[~is_open] > 1e-9).any():
        problem = "change a fixed ratio"
    elif (abs(answer.sum(axis=1) - 1)[is_open.any(axis=1)] > 1e-6).any():
        problem = "do not add up to 1"
    if problem:
        raise ScenarioError(
            f"the lane-choice model's splits at '{node}' {problem}. Fill only the NaN, so that "
            "each input's and class's ratios add up to 1."
        )
    # The tiny term keeps a free share below the tolerance from being divided by zero.
    filled = np.where(is_open, np.maximum(answer, 0) + 1e-300, 0)
    total = filled.sum(axis=1, keepdims=True)
    shares: Floats = np.divide(filled, total, out=filled, where=total > 0)
    return shares

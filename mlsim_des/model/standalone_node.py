"""The node's maths alone, on plain arrays of M inputs, N outputs and C classes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mlsim_des import limits
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.model import records
from mlsim_des.model.compiling import Entry
from mlsim_des.model.lane_choice import METHODS, choose_by_ratios
from mlsim_des.model.movements import add_movements, sum_loads
from mlsim_des.model.node_model import PASSED, STOPPED, WANTED, WORK_LAYERS, share_supply
from mlsim_des.model.records import Crossing, Floats, Inlet, Outlet, Records, Rules
from mlsim_des.model.road import Junction

_SUM_TOLERANCE = 1e-6


def node_flows(
    demand: ArrayLike,
    splits: ArrayLike,
    supply: ArrayLike,
    priority: ArrayLike,
    restrictions: ArrayLike | None = None,
) -> Floats:
    """The flows [M, N, C] through a node.

    Args:
        demand: [M, C], by input and class.
        splits: [M, N, C], the share of each demand that is bound for each output.
        supply: [N], by output.
        priority: [M], by input.
        restrictions: [M, N (blocker), N, 2], each the interval of the input's lanes that a full
            blocker stops. None is strict FIFO.
    """
    sent, ratios, inlets, outlets = _read_node(demand, splits, supply, priority)
    check_splits(ratios, sent, may_be_open=False)
    shape = (len(inlets), len(outlets), len(outlets), 2)
    strict = np.broadcast_to([0.0, 1.0], shape)
    intervals = _array("restrictions", strict if restrictions is None else restrictions, shape)
    if not (intervals <= 1).all() or (intervals[..., 0] > intervals[..., 1]).any():
        raise ScenarioError("restrictions must be intervals [low, high] within [0, 1].")
    wanted = np.nan_to_num(ratios) * sent[:, None, :]
    return solve_node(wanted, inlets["priority"], outlets["supply"], intervals).flows


class Solution(NamedTuple):
    """A node's flows [M, N, C], and when things happened in the node model's own time."""

    flows: Floats
    filled_at: Floats
    """[N]: infinity for an output that did not fill."""
    ended_at: Floats
    """[M]"""
    stopped_at: Floats
    """[M, N]: when each movement last flowed."""


def solve_node(wanted: Floats, priority: Floats, supply: Floats, restrictions: Floats) -> Solution:
    """From the demands [M, N, C] for each output."""
    inlets, outlets = records.Inlet.zeros(len(priority)), records.Outlet.zeros(len(supply))
    inlets["link"], inlets["priority"], outlets["room"] = np.arange(len(inlets)), priority, supply
    work = np.zeros((WORK_LAYERS, *wanted.shape[:2]))
    work[WANTED] = wanted.sum(axis=2)
    arguments = inlets, outlets, np.array(restrictions, order="C"), work
    _serve(*arguments)
    flows = wanted * work[PASSED, :, :, None]
    return Solution(flows, outlets["filled_at"], inlets["ends_at"], work[STOPPED])


def resolve_splits(
    demand: ArrayLike,
    splits: ArrayLike,
    supply: ArrayLike,
    priority: ArrayLike,
    method: str = "equalize",
    own_lane: Sequence[int | None] | None = None,
    inertia: float | Literal["auto"] = 0,
    *,
    speed: ArrayLike | None = None,
    logit_scale: float = 4,
) -> Floats:
    """`splits` [M, N, C] with every NaN filled by a lane-choice model.

    Args:
        demand: [M, C], by input and class.
        splits: [M, N, C], with NaN for each open ratio.
        supply: [N], by output.
        priority: [M], by input.
        method: `equalize`, `balancing` or `logit`.
        own_lane: For each input the output that continues it, or None (or -1) as for a ramp,
            whose free traffic starts in its first open output.
        inertia: From 0 to 1, or `auto` for `balancing`.
        speed: [N], by output. It matters to `logit` alone.
        logit_scale: How sharply `logit` prefers the better output.
    """
    sent, ratios, inlets, outlets = _read_node(demand, splits, supply, priority)
    check_splits(ratios, sent, may_be_open=True)
    if method not in METHODS:
        raise unknown("lane-choice method", method, METHODS)
    auto = inertia == "auto" and method == "balancing"
    if not auto and (isinstance(inertia, str) or not 0 <= inertia <= 1):
        raise ScenarioError(f"inertia is 0 to 1, or auto for balancing; not {inertia!r}.")
    if own_lane is not None:
        own = [-1 if lane is None else lane for lane in own_lane]
        if len(own) != len(inlets) or any(lane not in range(-1, len(outlets)) for lane in own):
            raise ScenarioError("own_lane needs an output's index, or None, for each input.")
        inlets["own"], inlets["home"] = own, np.maximum(own, 0)
    if speed is not None:
        outlets["speed"] = _array("speed", speed, (len(outlets),))
    rules = records.Rules.zeros(1)
    rules["lane_choice"], rules["logit_scale"] = METHODS[method], logit_scale
    crossing = records.Crossing.zeros(1)
    crossing["reach"] = 1
    movements = records.Movement.zeros(ratios.size)
    movements["inertia"] = records.AUTO_INERTIA if auto else inertia
    junction = Junction(inlets, outlets, movements)
    work = np.zeros((WORK_LAYERS, len(inlets), len(outlets)))
    by_stock = np.ascontiguousarray(ratios.transpose(0, 2, 1))
    arguments = junction, sent.ravel(), by_stock, rules, crossing, work
    used = movements[: _resolve(*arguments)]
    resolved = np.nan_to_num(ratios)
    resolved[used["input"], used["output"], used["vehicle_class"]] = used["ratio"]
    return resolved


def check_splits(ratios: Floats, demand: Floats, may_be_open: bool) -> None:
    """Refuse ratios that would lose or make vehicles. Those of a class with no demand are free."""
    is_open = np.isnan(ratios).any(axis=1)
    total = np.nansum(ratios, axis=1)
    if not may_be_open and (is_open & (demand > 0)).any():
        raise ScenarioError("splits holds NaN. Fill the open ratios first, as resolve_splits does.")
    short = (total < 1 - _SUM_TOLERANCE) & ~is_open & (demand > 0)
    for i, c in np.argwhere(short | (total > 1 + _SUM_TOLERANCE)):
        raise ScenarioError(f"the splits of input {i}, class {c} add up to {total[i, c]:g}, not 1.")


def _read_node(
    demand: ArrayLike, splits: ArrayLike, supply: ArrayLike, priority: ArrayLike
) -> tuple[Floats, Floats, Records[Inlet], Records[Outlet]]:
    ratios = np.array(splits, dtype=float)
    if ratios.ndim != 3 or not ratios.size or (ratios < 0).any():
        raise ScenarioError("splits must be [inputs, outputs, classes], each 0 to 1 or NaN.")
    inputs, outputs, classes = ratios.shape
    limits.NODE_LINKS.check(max(inputs, outputs))
    limits.CLASSES.check(classes)
    inlets, outlets = records.Inlet.zeros(inputs), records.Outlet.zeros(outputs)
    inlets["link"], inlets["own"] = np.arange(inputs), -1
    inlets["priority"] = _array("priority", priority, (inputs,))
    outlets["supply"] = _array("supply", supply, (outputs,))
    return _array("demand", demand, (inputs, classes)), ratios, inlets, outlets


def _array(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=float, order="C")
    if array.shape != shape:
        raise ScenarioError(f"{name} has shape {array.shape}; to match splits it needs {shape}.")
    if not (array >= 0).all():
        raise ScenarioError(f"{name} holds a negative number or NaN.")
    return np.asarray(np.minimum(array, records.UNLIMITED))


@Entry
def _serve(
    inlets: Records[Inlet], outlets: Records[Outlet], restrictions: Floats, work: Floats
) -> None:
    """Reads and writes as `share_supply`."""
    share_supply(inlets, outlets, restrictions, work)


@Entry
def _resolve(
    room: Junction,
    demand: Floats,
    ratios: Floats,
    rules: Records[Rules],
    crossing: Records[Crossing],
    work: Floats,
) -> int:
    """Reads the given ratios; writes the movements with theirs. Returns how many there are."""
    count, classes = 0, ratios.shape[1]
    for i in range(len(room.inlets)):
        for c in range(classes):
            first, home = count, room.inlets[i].home
            count = add_movements(room.movements, count, ratios[i, c], i, home)
            for index in range(first, count):
                move = room.movements[index]
                room.movements[index].vehicle_class, move.source = c, i * classes + c
                move.cars = move.start * demand[move.source]
    used = Junction(room.inlets, room.outlets, room.movements[:count])
    sum_loads(used.movements, used.outlets)
    choose_by_ratios(used, rules[0].lane_choice, rules[0], crossing[0], demand, work)
    return count

"""Every key and choice of the road, its events and its controllers changes a run."""

from copy import deepcopy
from functools import cache

import pytest
from roads import run

import mlsim_des as ml
from mlsim_des.scenario.schema.controller_base import CONTROLLER_TYPES
from mlsim_des.scenario.schema.event_base import EVENT_TYPES

BOTH = {"length": 0.4, "lanes": 3, "managed_lanes": 1}
ROAD = {
    "end": "00:15",
    "classes": {"sov": {"share": 0.8}, "hov": {"share": 0.2}},
    "diagrams": {"gp": {}, "managed": {}, "ramp": {"capacity": 600}},
    "managed_lane": {"eligible": ["hov"], "friction": 0.1},
    "corridor": [
        {"id": "a", **BOTH, "off_ramp": "x", "managed_off_ramp": "out"},
        {"id": "b", **BOTH, "on_ramp": "r", "managed_on_ramp": "in", "off_ramp": "y"},
        {"id": "c", **BOTH, "lanes": 2, "managed_lanes": 0.6},
    ],
    "demand": {"mainline": 7000, "r": 800, "in.hov": 900},
    "exits": {"x": 0.04, "y": 0.05, "out": 0.2},
}
FULL_RAMPS = ROAD | {"exits": {"x": 0.15, "y": 0.1, "out": 0.7}}
LINKS = [
    {"id": "o", "type": "origin", "lanes": 4},
    {"id": "r", "type": "on_ramp"},
    {"id": "g", "length": 0.3, "lanes": 3},
    {"id": "m", "type": "managed", "length": 0.3, "beside": "g", "friction": 0.3},
    {"id": "g2", "length": 0.3, "lanes": 2},
    {"id": "m2", "type": "managed", "length": 0.3, "friction": 0},
    {"id": "x", "type": "off_ramp", "capacity": 400},
]
NODES = [
    {"id": "n0", "inputs": ["o"], "outputs": ["g", "m"]},
    {"id": "n1", "inputs": ["g", "m", "r"], "outputs": ["g2", "m2", "x"]},
]
NETWORK = ROAD | {"corridor": None, "network": {"links": LINKS, "nodes": NODES}}
NETWORK |= {"demand": {"o": 6000, "r": 600}, "exits": {"x": 0.02}}
OPEN_NETWORK = NETWORK | {"managed_lane": {}}

DIAGRAM = {
    "capacity": 1500,
    "free_speed": 55,
    "wave_speed": 10,
    "jam_density": 220,
    "capacity_drop": 0.1,
    "speed_at_capacity": 45,
}
CURVED = ROAD | {"diagrams": ROAD["diagrams"] | {"gp": {"speed_at_capacity": 50}}}
HCM = ROAD | {"diagrams": {"method": "hcm"}}
LIGHT = {"demand": {"mainline": 3000, "r": 500, "in.hov": 200}}
WEAVE = HCM | {
    "corridor": [
        one | {"weave_length": 0.2 * n or None} for n, one in enumerate(ROAD["corridor"][:2])
    ]
}
SPAN = {"at": "00:06", "duration": "5min", "until": "00:08"}
TOLL = {"type": "toll", "paying": ["sov"], "price": 0.3}
FEEDBACK = {"type": "toll", "paying": ["sov"], "target_speed": 62, "max_price": 9}
ALINEA = {"type": "ramp_meter", "ramp": "r", "target_density": 20}
CRASH = {"type": "incident", "at": "00:03", "segment": "b", "capacity_factor": 0.4}


def event(kind, **keys):
    return ROAD | {"events": [{"type": kind, "at": "00:03", **keys}]}


def controller(keys, **more):
    return ROAD | {"controllers": [keys | more]}


GATED = ROAD | {"managed_lane": ROAD["managed_lane"] | {"access": "gated"}}
GATES = GATED | {"corridor": [segment | {"gate": True} for segment in ROAD["corridor"]]}
LOGIT = ROAD | {"managed_lane": ROAD["managed_lane"] | {"lane_choice": "logit"}}
SEGMENT = {"length": 0.6, "lanes": 2, "managed_lanes": 2, "friction": 0.9, "initial_density": 20}
SEGMENT |= {"managed_initial_density": 20, "on_ramp_lanes": 2, "managed_on_ramp_lanes": 2}
SEGMENT |= DIAGRAM | {f"managed_{key}": value for key, value in DIAGRAM.items()}
DROPS = {key: SEGMENT.pop(key) for key in ("capacity_drop", "managed_capacity_drop")}
EVENT, CONTROLLER = ("events", 0), ("controllers", 0)
SHUT = {"events": [{"type": "gate", "at": "00:03", "segment": "b", "open": False}]}
# The class whose keys they are, a scenario, the place in it, and values that must each act there.
CHANGES = [
    (ml.Segment, ROAD, ("corridor", 2), DROPS),
    (ml.Diagram, CURVED, ("diagrams", "gp"), {"breakpoint": 0.2}),
    (ml.Segment, CURVED, ("corridor", 2), {"breakpoint": 0.1, "managed_breakpoint": 0.1}),
    (
        ml.Link,
        NETWORK | {"diagrams": CURVED["diagrams"]},
        ("network", "links", 2),
        {"breakpoint": 0.1},
    ),
    (
        ml.DiagramChange,
        CURVED | {"events": event("diagram", lanes=3)["events"]},
        EVENT,
        {"breakpoint": 0.1, "capacity_factor": 0.8},
    ),
    (ml.ManagedLane, HCM, ("managed_lane",), {"separation": "barrier"}),
    (
        ml.Segment,
        HCM | LIGHT,
        ("corridor", 1),
        {"acceleration_length": 0.01, "deceleration_length": None},
    ),
    (ml.Segment, WEAVE, ("corridor", 1), {"weave_length": 0.1, "ramp_to_ramp_share": 0.2}),
    (ml.Scenario, ROAD, (), {"start": "00:05", "end": "00:20", "step": "2.5s", "cell_length": 0.1}),
    (ml.Scenario, ROAD, (), {"delay_speed": 35, "initial_density": 10, "units": "metric"}),
    (ml.VehicleClass, ROAD, ("classes", "hov"), {"occupancy": 3, "pce": 2}),
    (ml.Diagram, ROAD, ("diagrams", "gp"), DIAGRAM),
    (ml.Diagram, ROAD, ("diagrams", "managed"), DIAGRAM),
    (ml.Diagram, ROAD, ("diagrams", "ramp"), {"capacity": 900}),
    (
        ml.ManagedLane,
        ROAD,
        ("managed_lane",),
        {"access": "gated", "eligible": "all", "hours": ["00:00-00:05"], "friction": 0.6},
    ),
    (
        ml.ManagedLane,
        GATED | LIGHT | {"diagrams": {"managed": {"free_speed": 50}}},
        ("managed_lane",),
        {"look_ahead": False},
    ),
    (ml.ManagedLane, LOGIT, ("managed_lane",), {"logit_scale": 1, "lane_choice": "balancing"}),
    *(
        (
            ml.ManagedLane,
            road,
            ("managed_lane",),
            {"inertia": 0.9, "exit_from": "gp", "exit_rule": "published", "lane_choice": "logit"},
        )
        for road in (ROAD, GATES)
    ),
    *((ml.ManagedLane, road, ("managed_lane",), {"exit_from": "all"}) for road in (ROAD, GATES)),
    (ml.Segment, ROAD, ("corridor", 1), SEGMENT),
    (ml.Segment, FULL_RAMPS, ("corridor", 0), {"off_ramp_lanes": 2, "managed_off_ramp_lanes": 2}),
    *((ml.Segment, GATED, ("corridor", 1), {"gate": way}) for way in (True, "entry", "exit")),
    (
        ml.Link,
        NETWORK,
        ("network", "links", 2),
        DIAGRAM | {"length": 0.5, "lanes": 2, "initial_density": 20, "capacity_drop": None},
    ),
    (ml.Link, NETWORK, ("network", "links", 4), {"capacity_drop": 0.2}),
    (ml.Link, NETWORK, ("network", "links", 3), {"friction": 0.9, "beside": "g2"}),
    (
        ml.Node,
        OPEN_NETWORK,
        ("network", "nodes", 1),
        {
            "fifo": "lanes",
            "gate": False,
            "priorities": {"g": 1, "m": 1, "r": 0},
            "splits": [{"input": "g", "ratios": {"m2": 1}}],
            "restrictions": [{"input": "g", "blocker": "g2", "blocked": "m2", "interval": []}],
        },
    ),
    (ml.Node, OPEN_NETWORK, ("network", "nodes", 1), {"fifo": "none", "gate": "exit"}),
    (
        ml.Incident,
        ROAD | {"events": [CRASH]},
        EVENT,
        SPAN
        | {
            "segment": "c",
            "lanes_closed": 1,
            "lane_group": "both",
            "capacity_factor": 0.2,
            "speed": 5,
            "position": 0.3,
        },
    ),
    (
        ml.Incident,
        ROAD | {"events": [CRASH | {"position": 0}]},
        EVENT,
        {"length": 0.4, "lane_group": "managed"},
    ),
    (ml.Policy, event("policy", eligible="all"), EVENT, {"eligible": [], "segments": ["a"]}),
    (ml.DemandChange, event("demand", factor=0.5), EVENT, {"origin": "r", "factor": 0.2}),
    (ml.DemandChange, event("demand", flow=300), EVENT, {"flow": 100}),
    (
        ml.ExitShare,
        event("exit_share", off_ramp="x", share=0),
        EVENT,
        {"off_ramp": "y", "share": 0.05},
    ),
    (ml.RampClosure, event("ramp_closure", ramp="r"), EVENT, {"ramp": "x"}),
    (ml.Gate, ROAD | SHUT, EVENT, {"segment": "c", "open": True}),
    (
        ml.DiagramChange,
        event("diagram", capacity=1800),
        EVENT,
        DIAGRAM | {"segments": ["a"], "lane_group": "both", "lanes": 4},
    ),
    (ml.DiagramChange, event("diagram", ramps=["r"], capacity=100), EVENT, {"ramps": ["x"]}),
    (
        ml.Splits,
        event("splits", node="b", input="gp", ratios={"gp": 0.5, "managed": 0.5})
        | {"managed_lane": {}},
        EVENT,
        {"node": "c", "input": "managed", "vehicle_class": "sov", "ratios": {"managed": 1}},
    ),
    (
        ml.MeterRate,
        event("meter", ramp="r", rate=200),
        EVENT,
        {"ramp": "in", "rate": 100, "bypass": ["hov"]},
    ),
    (ml.Price, event("price", price=1) | {"controllers": [TOLL]}, EVENT, {"price": 0.1}),
    (
        ml.Toll,
        controller(TOLL),
        CONTROLLER,
        {
            "hours": ["00:00-00:05"],
            "segments": ["c"],
            "price": 0.1,
            "min_price": 1,
            "max_price": 0.1,
            "min_speed": 62,
            "value_of_time": 60,
            "charge": "distance",
            "price_factor": {"sov": 2},
        },
    ),
    (
        ml.Toll,
        controller(TOLL, paying="all") | {"managed_lane": {"eligible": []}},
        CONTROLLER,
        {"paying": ["hov"]},
    ),
    (
        ml.Toll,
        controller(FEEDBACK),
        CONTROLLER,
        {"target_speed": 30, "gain": 0.001, "every": "1min"},
    ),
    (
        ml.Toll,
        controller(FEEDBACK, target_speed=None, target_density=10, gain=0.05),
        CONTROLLER,
        {"target_density": 25},
    ),
    *(
        (
            ml.Toll,
            controller(TOLL, price=None, **{key: [{"at": 0, "price": 1}]}),
            CONTROLLER,
            {key: [{"at": 0, "price": 1}, {"at": 5, "price": 0.1}]},
        )
        for key in ("by_flow", "by_density")
    ),
    (
        ml.ValueOfTime,
        controller(TOLL, value_of_time={}),
        (*CONTROLLER, "value_of_time"),
        {"median": 50, "spread": 2, "bonus": 1},
    ),
    (
        ml.RampMeter,
        controller(ALINEA),
        CONTROLLER,
        {
            "ramp": "in",
            "target_density": 60,
            "segment": "c",
            "gain": 2,
            "min_rate": 400,
            "max_rate": 100,
            "max_queue": 5,
            "bypass": ["hov"],
        },
    ),
    (ml.RampMeter, controller(ALINEA, target_density=None, rate=200), CONTROLLER, {"rate": 100}),
]
# Names and containers, and keys that other tests are about.
ELSEWHERE = {"type", "id", "name", "coordinates", "share", "toll", "inputs", "outputs"}
ELSEWHERE |= {"on_ramp", "off_ramp", "managed_on_ramp", "managed_off_ramp"}


def outcome(keys):
    summary = run(ml.Scenario(**keys)).summary
    return [summary[part] for part in ("total", "lane_changes", "toll", "origins")]


@cache
def usual(row):
    return outcome(CHANGES[row][1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "key"),
    [
        (row, key)
        for row, change in enumerate(CHANGES)
        for key, value in change[3].items()
        if value is not None
    ],
)
def test_the_key_acts(row, key):
    _, keys, path, values = CHANGES[row]
    part = keys = deepcopy(keys)
    for step in path:
        part = part[step]
    part[key] = values[key]
    assert outcome(keys) != usual(row)


def test_no_key_is_left_out():
    parts = {
        ml.VehicleClass,
        ml.Diagram,
        ml.ManagedLane,
        ml.Segment,
        ml.Link,
        ml.Node,
        ml.ValueOfTime,
    }
    for part in parts | {*EVENT_TYPES.values(), *CONTROLLER_TYPES.values()}:
        if part.__module__.startswith("mlsim_des"):
            shared = (
                {*SPAN, "every", "hours"} if issubclass(part, (ml.Event, ml.RampMeter)) else set()
            )
            tried = {key for change in CHANGES if change[0] is part for key in change[3]}
            assert set(part.model_fields) - tried - shared - ELSEWHERE == set(), part

"""What must hold on any corridor, under any mix of events."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_roads import CLASSES, MINUTES, clock, scenarios
from roads import assert_identical, run

import mlsim_des as ml
from mlsim_des.engine.agents.wiring import AgentsEngine
from mlsim_des.engine.simulation import run_of
from mlsim_des.model import rows


@pytest.mark.slow
@settings(max_examples=200)
@given(scenarios())
def test_vehicles_are_conserved_by_class_and_nothing_is_negative(scenario):
    results = run(scenario)
    for name in CLASSES:
        count = results.summary["classes"][name]["vehicles"]
        found = count["exited"] + count["on_road"] + count["queued"]
        assert found == pytest.approx(count["demanded"], rel=1e-11)
    for table in (results.traffic, results.ramps):
        assert (table.select_dtypes("number") >= 0).all().all()


@pytest.mark.slow
@settings(max_examples=60)
@given(scenarios(), st.integers(1, 12 * MINUTES))
def test_no_flow_exceeds_a_demand_or_a_supply(scenario, steps):
    sim = ml.Simulation(scenario, "compiled")
    sim.step(steps)
    for segment in scenario.corridor:
        node = sim.node(segment.id)
        assert node.splits.sum(axis=1)[node.demand > 0] == pytest.approx(1)
        inputs = [sim.link(name) for name in node.inputs]
        beside = [link.capacity for link in inputs if link.lane_group in ("gp", "managed")]
        for link, demand, flows in zip(inputs, node.demand, node.flows, strict=True):
            assert link.flow_out == pytest.approx(flows.sum(), abs=1e-6)
            assert link.flow_out <= demand.sum() + 1e-6
            # Traffic in closed lanes leaves by way of the other lane group.
            assert demand.sum() <= (link.capacity or max(beside, default=0)) + 1e-6
        for name, supply in zip(node.outputs, node.supply, strict=True):
            assert sim.link(name).flow_in <= supply + 1e-6 <= sim.link(name).capacity + 2e-6


@pytest.mark.slow
@settings(max_examples=100)
@given(scenarios(policies=False))
def test_no_ineligible_vehicle_enters_the_lane(scenario):
    classes = run(scenario).summary["classes"]
    for name in set(CLASSES) - set(scenario.managed_lane.eligible):
        assert classes[name]["managed"]["vehicle_hours"] == 0


@pytest.mark.slow
@settings(max_examples=100)
@given(scenarios(end=12 * 60))
def test_the_road_empties_once_demand_stops(scenario):
    count = run(scenario.replace(report_every="1h")).summary["vehicles"]
    assert count["on_road"] + count["queued"] < 1e-6


def parameters(sim):
    state = run_of(sim).state
    moves = state.movements[: state.nodes["end_movement"][-1]]
    draws = state.draws[: state.connections["end_draw"].max()]
    return [
        state.links[: rows.TOTAL],
        *(moves[name] for name in ("source", "target", "start", "open_share")),
        *(draws[name] for name in ("source", "target", "share")),
        state.inlets["usual_priority"],
        *(state.nodes["joins"], state.nodes["leaves"], state.stocks[rows.ARRIVALS]),
        *(state.splits, state.access, state.exit_shares, state.restrictions),
    ]


@pytest.mark.slow
@settings(max_examples=100)
@given(scenarios())
def test_parameters_return_exactly_when_their_events_end(scenario):
    # A method would follow the traffic, which the events have changed.
    scenario = scenario.replace(demand={"mainline": 3000}, diagrams={})
    eventful, quiet = (
        ml.Simulation(s, "compiled") for s in (scenario, scenario.replace(events=[]))
    )
    for sim in (eventful, quiet):
        sim.run(until=clock(MINUTES + 1))
    for after, usual in zip(parameters(eventful), parameters(quiet), strict=True):
        np.testing.assert_array_equal(after, usual)


@pytest.mark.slow
@settings(max_examples=150)
@given(scenarios())
def test_the_engines_agree_to_the_last_bit(scenario):
    assert_identical(ml.Simulation(scenario, "agents").run(), run(scenario))


@pytest.mark.slow
@settings(max_examples=25)
@given(scenarios(), st.integers(0, 1000))
def test_the_order_in_which_agents_start_changes_nothing(scenario, seed):
    def shuffled(engine):
        agents = [*engine.links, *engine.nodes]
        return random.Random(seed).sample(agents, len(agents))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(AgentsEngine, "starting_order", shuffled)
        assert_identical(ml.Simulation(scenario, "agents").run(), run(scenario))

"""Agents know each other only by their messages, which a user can lose or change."""

import copy
import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from roads import assert_identical, hov_road, plain_road, run

import mlsim_des as ml
from mlsim_des.engine.agents.links import LinkAgent
from mlsim_des.engine.agents.wiring import AgentsEngine
from mlsim_des.engine.simulation import plan_of, run_of
from mlsim_des.model.records import FIRST_STOCK

CRASH = ml.Incident(at="00:01", duration="5min", segment="s3", lanes_closed=2)


def busy_road(**lane):
    toll = ml.Toll(paying=["sov"], price=0.1, value_of_time={"bonus": 0.5})
    keys = {"end": "00:05", "events": [CRASH], "initial_density": 25, "controllers": [toll]}
    return hov_road({"friction": 0.4} | lane, diagrams={"gp": {"capacity_drop": 0.1}}, **keys)


def tapped_everywhere(function, scenario=None):
    sim = ml.Simulation(scenario or busy_road())
    for link in plan_of(sim).layout.links:
        sim.tap(link.id, function)
    return sim


def hours(results):
    return results.summary["total"]["vehicle_hours"]


def assert_conserved(sim):
    recording = run_of(sim).recorded()
    came = recording.initial + recording.entered.sum(axis=0)
    assert came == pytest.approx(recording.final + recording.left.sum(axis=0), abs=1e-9)
    layout = plan_of(sim).layout
    sent = recording.left[:, list(layout.node_after)].sum()
    assert sent == pytest.approx(recording.entered[:, list(layout.node_before)].sum())


def test_a_tap_that_changes_nothing_changes_nothing():
    assert_identical(tapped_everywhere(lambda message: message).run(), run(busy_road()))


@pytest.mark.parametrize("kind", [ml.Demand, ml.Supply, ml.Speed])
def test_losing_one_kind_of_a_link_s_messages_changes_the_run(kind):
    sim = tapped_everywhere(lambda message: None if isinstance(message, kind) else message)
    results = sim.run()
    assert hours(results) != pytest.approx(hours(run(busy_road())), rel=1e-4)
    assert_conserved(sim)
    if kind is ml.Speed:
        assert hours(results) == hours(run(busy_road(friction=0)))
    else:
        assert not run_of(sim).recorded().left.any()


def test_losing_the_flows_stops_the_traffic():
    sim = ml.Simulation(busy_road())
    for node in run_of(sim).engine.nodes:
        node.posts = [(SimpleNamespace(append=lambda _: None), flow) for _, flow in node.posts]
    sim.run()
    assert not run_of(sim).recorded().left.any()


def supply_with(**fields):
    return lambda sent: replace(sent, **fields) if isinstance(sent, ml.Supply) else sent


def test_a_node_knows_capacity_and_discharge_only_from_the_supply():
    sim = ml.Simulation(plain_road(1, 0.2))
    sim.tap("s1", supply_with(vehicles=1.0, capacity=1.0, discharge=0.25))
    sim.step()
    assert sim.link("s1").vehicles == pytest.approx(0.25)
    assert "a tap changed its message" in str(ml.explain_link(sim, "s1"))


def test_a_link_sends_no_more_than_it_holds():
    def boast(sent):
        return replace(sent, vehicles=100 * sent.vehicles + 5) if type(sent) is ml.Demand else sent

    sim = tapped_everywhere(boast)
    sim.run()
    assert_conserved(sim)


@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (lambda sent: 3, "Return that"),
        (supply_with(vehicles=-1), "a number of 0 or more"),
        (supply_with(vehicles=float("nan")), "a number of 0 or more"),
        (lambda sent: replace(sent, vehicles=[1, 2, 3]), "of 0 or more"),
    ],
)
def test_a_tap_s_bad_answer_is_refused_and_the_run_goes_on(function, problem):
    sim = ml.Simulation(plain_road(end="00:01"))
    sim.tap("s2", function)
    with pytest.raises(ml.ScenarioError, match=problem):
        sim.step()
    sim.tap("s2", None)
    assert_identical(sim.run(), run(plain_road(end="00:01")))


def test_a_tap_goes_with_a_fork_and_its_past_with_a_rewind(tmp_path):
    sim = ml.Simulation(busy_road())
    sim.run(until="00:01")
    sim.tap("s2", lambda sent: None if sim.time < "00:02" else sent)
    sim.run(until="00:01:30")
    fork = sim.fork()
    assert fork.run(until="00:02").summary == sim.run(until="00:02").summary
    whole = sim.run()
    assert hours(whole) != hours(run(busy_road()))
    for refused in (lambda: sim.save(tmp_path / "run.mlsim"), lambda: sim.fork("compiled")):
        with pytest.raises(ml.ScenarioError, match="tap"):
            refused()
    sim.rewind("00:03")
    assert_identical(sim.run(), whole)
    sim.rewind("00:01")
    assert_identical(sim.run(), run(busy_road()))


def test_the_compiled_engine_has_nothing_to_tap():
    with pytest.raises(ml.ScenarioError, match="only agents send messages"):
        ml.Simulation(plain_road(), "compiled").tap("s1", print)


def others_numbers(sim, agent):
    """Each array of numbers that any agent works on, with the part that is not this agent's."""
    engine, state = run_of(sim).engine, run_of(sim).state
    is_link = isinstance(agent, LinkAgent)
    links = [agent.index] if is_link else agent.inputs + agent.outputs
    by_link = ~np.isin(np.arange(state.padded["links"].shape[1]), links)
    by_stock = ~np.isin(state.stock_links, links) & (
        np.arange(len(state.commodities)) >= FIRST_STOCK
    )
    by_place = ~np.isin(np.repeat(*zip(*enumerate(place_counts(state)), strict=True)), links)
    posted = engine._link_side.road.given
    link_side = [state.padded["links"], posted.supplies], [state.stocks, posted.flows]
    node_side = [state.padded["supplies"]], [state.flows, state.stock_splits]
    (own_links, own_stocks), foreign = (link_side, node_side) if is_link else (node_side, link_side)
    parts = [(table, (..., by_link)) for table in own_links]
    parts += [(table, (..., by_stock)) for table in own_stocks]
    parts += [(table, ...) for tables in foreign for table in tables]
    parts += [
        (other.demand.vehicles, ...) for other in engine.links if is_link and other is not agent
    ]
    if not is_link:
        parts += [(engine._node_side.desk, (..., by_place)), (state.work, ...)]
        parts += [
            (table, by_link[: len(table)]) for table in (state.toll_terms, state.restrictions)
        ]
    for kind, records in (
        ("inlet", state.inlets),
        ("outlet", state.outlets),
        ("movement", state.movements),
    ):
        foreign = np.ones(len(records), bool)
        if not is_link:
            node = state.nodes[agent.index]
            foreign[node[f"first_{kind}"] : node[f"end_{kind}"]] = False
        parts += [
            (records[f], foreign) for f in records.dtype.names if records.dtype[f].kind == "f"
        ]
    return parts


def place_counts(state):
    return state.connections["end_place"] - state.connections["first_place"]


@pytest.mark.slow
@pytest.mark.parametrize("lane", [{}, {"access": "gated"}, {"lane_choice": "logit"}], ids=str)
def test_an_agent_answers_the_same_when_all_that_is_not_its_own_is_nan(lane, monkeypatch):
    def blinkered(agent):
        """Its own process, with all else hidden from each `yield` to the next."""
        steps = agent.run()
        yield next(steps)
        parts = others_numbers(sim, agent)
        while True:
            kept = [table[part].copy() for table, part in parts]
            for table, part in parts:
                table[part] = np.nan
            wait = next(steps)
            for (table, part), values in zip(parts, kept, strict=True):
                table[part] = values
            yield wait

    def order(engine):
        agents = [*engine.links, *engine.nodes]
        return [SimpleNamespace(run=lambda agent=agent: blinkered(agent)) for agent in agents]

    monkeypatch.setattr(AgentsEngine, "starting_order", order)
    road = busy_road(**lane).replace(end="00:03", cell_length=0.5)
    sim = ml.Simulation(road)
    assert_identical(sim.run(), run(road))


@pytest.mark.parametrize("engine", ["agents", "compiled"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda sim: pickle.loads(pickle.dumps(sim))])
def test_a_copy_of_a_simulation_goes_its_own_way(engine, clone):
    sim = ml.Simulation(busy_road(), engine)
    sim.run(until="00:02")
    twin, other = clone(sim), clone(sim)
    other.schedule(ml.Incident(at="00:02", duration="2min", segment="s1", lanes_closed=2))
    assert hours(other.run()) != hours(twin.run())
    assert sim.time == "00:02"
    assert_identical(sim.run(), twin.results)

"""An agent's loop and SimPy's queue, against the order of a step's phases."""

import pytest
from roads import plain_road

import mlsim_des as ml


def waits_for(sim, **agent):
    loop = ml.agent_loop(sim, **agent)
    return loop.source[loop.line].strip().removeprefix("yield phases.")


def test_the_marked_yield_and_the_queue_follow_the_phases():
    sim = ml.Simulation(plain_road(corridor=[{"id": "a", "length": 0.2, "lanes": 2}]))
    sim.step()
    seen = []
    for _ in range(4):
        sim.step_phase()
        _, event, resumes = ml.agent_loop(sim, link="a").queue[0]
        seen.append((waits_for(sim, link="a"), waits_for(sim, node="a"), event, resumes))
    assert seen[:3] == [
        ("demand", "flow", "phases.demand", "3 links and the clock"),
        ("update", "flow", "phases.flow", "2 nodes and the clock"),
        ("update", "flow", "phases.update", "3 links and the clock"),
    ]
    assert seen[3][:3] == ("demand", "flow", "timeout")
    assert "->         yield phases.demand" in repr(ml.agent_loop(sim, link="a"))


def test_it_needs_one_agent_on_the_agents_engine():
    with pytest.raises(ml.ScenarioError, match="agents engine"):
        ml.agent_loop(ml.Simulation(plain_road(), "compiled"), link="mainline")
    with pytest.raises(ml.ScenarioError, match="name one agent"):
        ml.agent_loop(ml.Simulation(plain_road()))


def test_an_explanation_opens_with_its_answer():
    corridor = [
        {"id": "wide", "length": 0.2, "lanes": 3},
        {"id": "narrow", "length": 0.2, "lanes": 1},
    ]
    diagrams = {"gp": {"capacity": 2000}}
    sim = ml.Simulation(plain_road(corridor=corridor, diagrams=diagrams, demand={"mainline": 5000}))
    sim.step("5min")
    for why in (ml.explain_node(sim, "narrow"), ml.explain_link(sim, "wide")):
        assert "2,000 of the 6,000 veh/h" in why.answer
        assert "because narrow:gp could take only 2,000 veh/h" in why.answer
        assert why.answer in " ".join(" ".join(repr(why).splitlines()[1:3]).split())

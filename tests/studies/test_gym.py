"""The Gymnasium environment keeps Gymnasium's rules, and its actions are ordinary events."""

import copy
import pickle
import sys

import numpy as np
import pytest
from roads import hov_road, plain_road, run

import mlsim_des as ml

checker = pytest.importorskip("gymnasium.utils.env_checker")

TOLL = ml.Toll(paying=["sov"], price=3, max_price=8, hours="00:05-00:25")
ROAD = hov_road(end="00:32", demand={"mainline": 7600, "elm": 1500}, controllers=[TOLL])
LEVERS = {"meters": ["elm"], "eligible": [["hov"], "all", []]}


def play(env, actions, **options):
    seen, rewards, done = [env.reset(**options)[0]], [], False
    while not done:
        observation, reward, done, truncated, _ = env.step(actions(len(rewards)))
        assert observation in env.observation_space and not truncated
        seen.append(observation)
        rewards.append(reward)
    return np.array(seen), rewards


@pytest.mark.filterwarnings("error", "ignore:.*not having a spec")
@pytest.mark.parametrize("uncertainty", [None, {"demand": 0.1}])
def test_it_passes_gymnasiums_checks(uncertainty):
    checker.check_env(ml.gym_env(ROAD.replace(uncertainty=uncertainty), **LEVERS))


def test_fixed_actions_give_the_result_of_the_same_events():
    env = ml.gym_env(ROAD, **LEVERS)
    first = env.action({"rate elm": 613, "price toll": 0.35, "eligible": ["hov"]})
    later = env.action({"rate elm": 1200, "price toll": 8, "eligible": "all"})
    _, rewards = play(env, lambda step: first if step < 4 else later)
    events = [
        ml.MeterRate(at="00:00", ramp="elm", rate=613),
        ml.Price(at="00:00", price=0.35),
        ml.MeterRate(at="00:20", ramp="elm", rate=1200),
        ml.Price(at="00:20", price=8),
        ml.Policy(at="00:20", eligible="all"),
    ]
    expected = run(ROAD.replace(events=events)).measures()
    assert env.simulation.results.measures() == pytest.approx(expected, abs=1e-7)
    assert expected["toll_revenue"] > 0 and expected != run(ROAD).measures()
    assert len(rewards) == 7
    assert sum(rewards) == pytest.approx(-expected["total_person_delay_hours"])
    with pytest.raises(ml.ScenarioError, match="Reset it"):
        env.step(first)


def test_it_observes_the_steady_state_behind_a_meter():
    # 3,000 + 600 veh/h at 60 mph are 20 veh/mi a lane, of a jam density of 2000/60 + 2000/15.
    corridor = [{"id": "a", "length": 1, "lanes": 3}]
    corridor += [{"id": "b", "length": 1, "lanes": 3, "on_ramp": "elm"}]
    road = plain_road(end="00:30", corridor=corridor, demand={"mainline": 3000, "elm": 900})
    env = ml.gym_env(road, meters={"elm": (600, 900)}, reward="exited")
    seen, rewards = play(env, lambda _: [-1])
    last = dict(zip(env.observation_names, seen[-1], strict=True))
    assert last["density b gp"] == pytest.approx(20 / (2000 / 60 + 2000 / 15), rel=1e-4)
    assert (last["time"], last["speed b gp"]) == pytest.approx((1, 1))
    assert last["queue elm"] == pytest.approx(150 / (150 + 50), rel=1e-2)
    assert rewards[-1] == pytest.approx(3600 / 12)


def test_a_seed_picks_the_day():
    road = ROAD.replace(uncertainty={"demand": 0.1}, end="00:10")
    env = ml.gym_env(road)
    one, again, other = (play(env, lambda _: [0], seed=seed)[0] for seed in (1, 1, 2))
    assert (one == again).all() and (one != other).any()
    env.reset(options={"day": 3})
    assert env.simulation.scenario.to_dict() == ml.draw_day(road, 3).to_dict()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ml.gym_env(plain_road()), "nothing to control"),
        (lambda: ml.gym_env(ROAD, meters=["elk"]), "Did you mean 'elm'"),
        (lambda: ml.gym_env(ROAD, meters={"elm": (900, 300)}), "is not a range"),
        (
            lambda: ml.gym_env(ROAD.replace(controllers=[TOLL.replace(max_price=None)])),
            "no max_price",
        ),
        (lambda: ml.gym_env(ROAD, eligible=[["hvo"], "all"]), "there is no class 'hvo'"),
        (lambda: ml.gym_env(ROAD, reward="delay"), "there is no measure"),
        (lambda: ml.gym_env(ROAD).step([600]), "from -1 to 1"),
        (lambda: ml.gym_env(ROAD).step([np.nan]), "from -1 to 1"),
        (lambda: ml.gym_env(ROAD).action({"price toll": 9}), "Give at most 8"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ml.ScenarioError, match=message):
        make()


def test_without_gymnasium_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(ml.ScenarioError, match=r"mlsim-des\[gym\]"):
        ml.gym_env(ROAD)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_an_environment_is_independent(clone):
    env = ml.gym_env(ml.example("ramp-metering"))
    env.reset()
    closed = -np.ones(len(env.action_names))
    for _ in range(8):
        env.step(closed)
    twin, other, time = clone(env), clone(env), env.simulation.time
    rewards = [twin.step(closed)[1], other.step(-closed)[1]]
    assert env.simulation.time == time
    assert env.step(closed)[1] == rewards[0] != rewards[1]

"""`FreewayEnv`: an agent sets meters, prices and the lane's eligibility, and sees the road."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlsim_des.engine.inspection.whole_road import road_state
from mlsim_des.engine.simulation import Simulation, run_of
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.results.catalogue import measure
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.studies.ensembles.days import Days
from mlsim_des.studies.gym.levers import Lever
from mlsim_des.studies.running.runner import whole_number

Vector = NDArray[np.float32]

_HALF_FULL = 50
"""The vehicles in an entry queue that are observed as 0.5."""


class FreewayEnv(gymnasium.Env[Vector, Vector]):
    """Made by `gym_env()`. An episode is one run of the scenario.

    Attributes:
        simulation: The episode's simulation, with the agent's actions as its events.
        action_names: What each entry of an action sets.
        observation_names: What each entry of an observation is.
    """

    def __init__(self, days: Days, levers: Sequence[Lever], every: str, reward: str) -> None:
        plan = days.plan
        self._days, self._levers, self._every = days, levers, plan.grid.ticks(every)
        rewarded = measure(reward, plan.classes)
        self._reward, self._is_less_better = rewarded.key, rewarded.better == "less"
        self._total = 0.0
        if not rewarded.applies(plan):
            raise ScenarioError(f"this road has no {reward}. Reward a measure that it has.")
        cells = plan.layout.cells
        self._links = [link for links in cells.values() for link in links]
        self._places = np.repeat(np.arange(len(cells)), [len(links) for links in cells.values()])
        self._room = self._by_place(Conditions(plan, 0, []).diagrams().jam_density * plan.lengths)

        self.simulation = Simulation(days.scenario, "compiled")
        self.action_names = [lever.name for lever in levers]
        self.observation_names = [
            "time",
            *(f"{what} {name} {group}" for what in ("density", "speed") for name, group in cells),
            *(f"queue {name}" for name in plan.layout.names(plan.layout.origins)),
        ]
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(levers),), np.float32)
        shape = (len(self.observation_names),)
        self.observation_space = gymnasium.spaces.Box(0, 1, shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start a run. A scenario with `uncertainty` gets a random day, or `options["day"]`."""
        super().reset(seed=seed)
        scenario = self._days.scenario
        usual = int(self.np_random.integers(1, 2**31)) if scenario.uncertainty else 0
        day = whole_number("day", (options or {}).get("day", usual), 0)
        self.simulation = Simulation(self._days.day(day) if day else scenario, "compiled")
        self._total = 0.0
        return self._observe(), {"time": self.simulation.time, "day": day}

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Hold an action for one period. The reward is how much better its measure got."""
        sim, grid = self.simulation, self._days.plan.grid
        settings = self.settings(action)
        if sim.finished:
            raise ScenarioError(f"the run ended at {sim.time}. Reset it for another episode.")
        last = min(sim.tick + self._every, grid.steps)
        for lever in self._levers:
            if any(first < last and sim.tick < end for first, end in lever.spans):
                sim.schedule({**lever.event(settings[lever.name]), "until": grid.clock(last)})
        sim.step(last - sim.tick)
        before, self._total = self._total, sim.results.measures(self._reward).popitem()[1] or 0
        reward = before - self._total if self._is_less_better else self._total - before
        return self._observe(), float(reward), sim.finished, False, {"time": sim.time, **settings}

    def settings(self, action: ArrayLike) -> dict[str, Any]:
        """The rates, prices and eligible classes that an action sets, by `action_names`."""
        values = np.asarray(action, float)
        if values.shape != (len(self._levers),) or not (np.abs(values) <= 1 + 1e-6).all():
            raise ScenarioError(
                f"an action is a number from -1 to 1 for each of: {', '.join(self.action_names)}. "
                "To give rates and prices themselves, make it with action()."
            )
        shares = np.clip((values + 1) / 2, 0, 1).tolist()
        return {one.name: one.value(share) for one, share in zip(self._levers, shares, strict=True)}

    def action(self, settings: Mapping[str, Any]) -> Vector:
        """The action that sets these rates, prices and eligible classes, by `action_names`."""
        for name in settings.keys() - set(self.action_names):
            raise unknown("action", name, self.action_names)
        if missing := [name for name in self.action_names if name not in settings]:
            raise ScenarioError(f"'{missing[0]}' is missing. An action sets them all.")
        shares = [lever.share(settings[lever.name]) for lever in self._levers]
        return np.array([2 * share - 1 for share in shares], np.float32)

    def _by_place(self, by_link: NDArray[np.float64]) -> NDArray[np.float64]:
        """Summed over the cells of each segment and lane group."""
        return np.asarray(np.bincount(self._places, by_link[self._links]), float)

    def _observe(self) -> Vector:
        plan, road = self._days.plan, road_state(run_of(self.simulation))
        speeds = self._by_place(road.speed) / self._by_place(plan.diagrams.free_speed)
        queues = road.vehicles[plan.layout.origins]
        parts = [
            np.array([self.simulation.tick / plan.grid.steps]),
            self._by_place(road.cars) / self._room,
            speeds,
            queues / (queues + _HALF_FULL),
        ]
        return np.asarray(np.clip(np.concatenate(parts), 0, 1), np.float32)

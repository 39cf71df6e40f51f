"""What a comparison with ranges costs, beside its runs alone.

    python benchmarks/ranges.py CORRIDOR_FOLDER [--trials 30] [--rounds 1]

It compares five alternatives with the corridor's base, on all cores and with progress, as far as
the verdict. "Alone" makes the very same runs on as many workers, and looks at none. Needs Unix.
"""

import argparse
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from timing import best_times

import mlsim_des as ml
from mlsim_des.results.comparison import verdicts_of
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.local import usable_cores
from mlsim_des.studies.running.runner import Runner
from mlsim_des.studies.trials.design import Design, Trial
from mlsim_des.studies.trials.job import RunTrial

MOST_RATIO = 1.3


class RunsAlone:
    """A trial's runs, with nothing measured."""

    def __init__(self, job: RunTrial) -> None:
        self._job = job

    def __call__(self, trial: Trial) -> Outcome:
        for days in self._job.days:
            self._job.run(days, trial)
        return Outcome()


def alternatives(road: ml.Scenario) -> dict[str, ml.Scenario]:
    """Five policies for a corridor with a part-time HOV lane for the class `hov`."""
    lane, worst = road.managed_lane, ml.Simulation(road, "compiled").run().bottlenecks.place[0]
    at = [segment.id for segment in road.corridor].index(worst)
    wider = [
        segment.replace(lanes=segment.lanes + 1) if at - 1 <= n <= at + 3 else segment
        for n, segment in enumerate(road.corridor)
    ]
    toll = {"type": "toll", "paying": ["sov"], "target_speed": 55, "max_price": 8}
    return {
        "base": road,
        "all day": road.replace(managed_lane=lane.replace(hours=None)),
        "mornings": road.replace(managed_lane=lane.replace(hours=["05:00-09:00"])),
        "open": road.replace(managed_lane=lane.replace(eligible="all", hours=None)),
        "wider": road.replace(corridor=wider),
        "toll": road.replace(controllers=[toll]),
    }


def timed(call: Callable[[], Any]) -> tuple[float, float]:
    """CPU seconds, those of the workers included, and wall seconds."""
    before, start = sum(os.times()[:4]), perf_counter()
    call()
    return sum(os.times()[:4]) - before, perf_counter() - start


def main() -> None:
    from ranges import RunsAlone  # under a name that the workers can import

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corridor", type=Path)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    scenarios = alternatives(ml.load_scenario(arguments.corridor / "scenario.yaml"))
    verdicts = list(verdicts_of(ml.compare(scenarios)).values())
    measured = RunTrial.of(verdicts, None, respond=False)
    job = RunsAlone(measured)
    tasks = Design(verdicts, arguments.trials, respond=False).tasks
    shares: list[float] = []

    def with_ranges() -> list[str]:
        options = {"ranges": True, "trials": arguments.trials, "progress": shares.append}
        return ml.compare(scenarios, **options).verdict

    def alone() -> None:
        for scenario in scenarios.values():
            ml.Simulation(scenario, "compiled").run()
        with Runner(None, None, None, False).start(job, len(tasks), {}, ()) as batches:
            assert not any(outcome.error for outcome in batches.run(tasks))

    # One trial in this process, turn by turn, is a steadier figure on a busy machine.
    trial = tasks[str(arguments.trials // 2)]
    one = best_times(
        {"whole": lambda: partial(measured, trial), "alone": lambda: partial(job, trial)}, 3
    )
    print(f"One trial: {one['whole'] / one['alone']:.2f} times its runs' {one['alone']:.2f} s.")
    rounds = [(timed(with_ranges), timed(alone)) for _ in range(arguments.rounds)]
    print(f"{(len(tasks) + 1) * len(scenarios)} runs on {usable_cores()} cores.")
    for column, clock in enumerate(("CPU", "wall")):
        whole, runs = (min(pair[side][column] for pair in rounds) for side in (0, 1))
        print(f"{clock}: {whole:.1f} s against {runs:.1f} s alone, {whole / runs:.2f} times")
    print(f"The target is at most {MOST_RATIO} times.")


if __name__ == "__main__":
    main()

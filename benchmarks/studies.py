"""What a day of an ensemble costs, how an ensemble scales with workers, and its memory with days.

    python benchmarks/studies.py CORRIDOR_FOLDER [--days 200] [--few 20] [--repeats 3] [--day-only]

A day's cost is all that a worker does for it and its line in the journal, in CPU time, beside
`run()` of the same day. The other figures are of the whole `mlsim ensemble` command, from its start
to its page. Needs Unix.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from timing import best_times

import mlsim_des as ml
from mlsim_des.studies.ensembles.days import Days
from mlsim_des.studies.ensembles.ensemble import RunDay
from mlsim_des.studies.running.job import attempt
from mlsim_des.studies.running.journal import Journal, identity

MOST_DAY_COST = 1.25
LEAST_SPEED_UP = 1.7
MOST_GROWTH = 0.05

UNCERTAINTY = ml.Uncertainty(
    demand=0.05,
    origin_demand=0.03,
    capacity=0.03,
    incidents=[
        ml.RandomIncidents(rate=3, capacity_factor=0.9, duration="20min", duration_spread=0.5),
        ml.RandomIncidents(rate=1, lanes_closed=1, duration="35min", duration_spread=0.4),
    ],
)


def with_plain_demand(days: Days, day: int) -> ml.Scenario:
    """A day with its factors in its profiles. As events they would slow the `run()` to beat."""
    drawn, scenario = days.draw(day), days.day(day)

    def scaled(key: str, profile: float | dict[str, float]) -> float | dict[str, float]:
        factor = drawn.demand * drawn.origins[key if key in drawn.origins else key.rsplit(".")[0]]
        if isinstance(profile, dict):
            return {time: flow * factor for time, flow in profile.items()}
        return profile * factor

    demand = {key: scaled(key, profile) for key, profile in scenario.demand.items()}
    return scenario.replace(demand=demand, events=[*days.scenario.events, *drawn.incidents])


def day_cost(road: ml.Scenario, count: int = 5) -> tuple[float, float]:
    """The mean CPU seconds of some days' `run()`, and of the same days in an ensemble."""
    days = Days(road.replace(uncertainty=UNCERTAINTY), seed=1)
    job = RunDay({"road": days})
    with tempfile.TemporaryDirectory() as out:
        journal = Journal(Path(out), identity("benchmark", []))

        def times_of(day: int) -> dict[str, float]:
            def in_ensemble() -> None:
                outcome = attempt(job, ("road", day))
                assert not outcome.error, outcome.error
                journal.add(f"day {day}", outcome)

            scenario = with_plain_demand(days, day)
            jobs = {"run": lambda: ml.Simulation(scenario, "compiled").run}
            return best_times({**jobs, "day": lambda: in_ensemble}, rounds=10)

        found = [times_of(day) for day in range(1, count + 1)]
    return fmean(one["run"] for one in found), fmean(one["day"] for one in found)


class Trial(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak resident memory of the largest process, workers included."""
    runs: bytes


def trial(scenario: Path, days: int, workers: int) -> Trial:
    with tempfile.TemporaryDirectory() as out:
        options = ["--runs", str(days), "--seed", "1", "--workers", str(workers), "--out", out]
        command = [sys.executable, "-m", "mlsim_des", "ensemble", str(scenario), *options]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as study:
            messages = study.stderr.read().decode() if study.stderr else ""
            _, status, usage = os.wait4(study.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(messages)
        unit = 1 if sys.platform == "darwin" else 1024
        cpu, table = usage.ru_utime + usage.ru_stime, Path(out, "runs.csv").read_bytes()
        return Trial(seconds, cpu, usage.ru_maxrss * unit / 1e6, table)


def two_halves(scenario: Path, days: int) -> float:
    """The seconds of two separate studies at once: the best that these cores can do."""
    with ThreadPoolExecutor(2) as threads:
        halves = threads.map(lambda _: trial(scenario, days // 2, 1), range(2))
        return max(half.seconds for half in halves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corridor", type=Path, help="a folder with a scenario.yaml")
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--few", type=int, default=20, help="the days to compare memory with")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--day-only", action="store_true", help="measure only a day's cost")
    given = parser.parse_args()

    base = given.corridor.resolve() / "scenario.yaml"
    road = ml.load_scenario(base)
    alone, within = day_cost(road)
    is_cheap = within <= MOST_DAY_COST * alone
    print(
        f"A day costs {within:.3f} s in an ensemble, {within / alone:.2f} times the {alone:.3f} s "
        f"of its run(): {'ok' if is_cheap else 'FAILED'}"
    )
    if given.day_only:
        sys.exit(not is_cheap)
    cases = [(days, workers) for days in (given.few, given.days) for workers in (1, 2)]
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.yaml")
        scenario.write_text(
            json.dumps({"extends": str(base), "uncertainty": UNCERTAINTY.to_dict()})
        )
        trial(scenario, 1, 1)  # compiles the kernels, if they are not on disk
        rounds, apart = [], []
        for _ in range(given.repeats):
            rounds.append({case: trial(scenario, *case) for case in cases})
            apart.append(two_halves(scenario, given.days))
    seconds = {case: median(found[case].seconds for found in rounds) for case in cases}
    cpu = {case: median(found[case].cpu_seconds for found in rounds) for case in cases}
    memory = {case: median(found[case].megabytes for found in rounds) for case in cases}

    print(f"{road.name}, median of {given.repeats}, {os.cpu_count()} cores, {platform.machine()}")
    print("| days | workers | seconds | CPU seconds | peak MB |\n|---|---|---|---|---|")
    for case in cases:
        figures = f"{seconds[case]:.1f} | {cpu[case]:.1f} | {memory[case]:.0f}"
        print(f"| {case[0]} | {case[1]} | {figures} |")
    speed_up = seconds[given.days, 1] / seconds[given.days, 2]
    ceiling = seconds[given.days, 1] / median(apart)
    print(f"Two separate studies of half the days are {ceiling:.2f} times as fast as one worker")
    growth = max(memory[given.days, n] / memory[given.few, n] - 1 for n in (1, 2))
    tables = {found[given.days, n].runs for found in rounds for n in (1, 2)}
    checks = {
        f"Two workers are {speed_up:.2f} times as fast as one": speed_up >= LEAST_SPEED_UP,
        f"Memory grows {growth:.1%} from {given.few} days to {given.days}": growth <= MOST_GROWTH,
        "runs.csv is the same every time": len(tables) == 1,
    }
    for finding, passed in checks.items():
        print(f"{finding}: {'ok' if passed else 'FAILED'}")
    sys.exit(not (is_cheap and all(checks.values())))


if __name__ == "__main__":
    main()

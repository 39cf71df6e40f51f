"""Both engines' speed, beside that of two peers and of any earlier checkout, all in one run.

    python benchmarks/speed.py CORRIDOR_FOLDER [EARLIER_CHECKOUT] [--only PART ...] [--rounds 10]

Each checkout runs in a process of its own, and they take turns. Times are CPU times. The
agents' runs are long, so they are timed in parts, and each part's best time counts.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from peer import unsim_run, uxsim_run
from roads import gated_and_tolled, lane_drop
from timing import Job, best_times

import mlsim_des as ml

HERE = Path(__file__).resolve().parent
PARTS = ("compiled", "agents", "peers", "first-run", "scaling")
Timer = Callable[[str, str], list[float]]
"""The seconds that an engine takes for each part of a road's run."""
STOPS = 20


def serve(folder: Path) -> None:
    """Time each run that is asked for, with whichever checkout is on this process's path."""
    corridor = ml.load_scenario(folder / "scenario.yaml")
    roads = {"corridor": corridor, "gated": gated_and_tolled(corridor), "lane-drop": lane_drop()}
    roads |= {"long": lane_drop(repeats=10), "lasting": lane_drop(hours=40)}
    roads["hour"] = corridor.replace(start="16:00", end="17:00")
    for line in sys.stdin:
        engine, road = line.split()
        marks = [process_time()]
        if road == "first":  # building a simulation compiles too
            ml.Simulation(corridor, engine).step()
            ml.Simulation(lane_drop(hours=1), engine).run(until="00:10")
        else:
            simulation = ml.Simulation(roads[road], engine)
            whole = simulation.ticks(f"{hours(roads[road])}h")
            marks = [process_time()]
            for _ in range(STOPS - 1 if engine == "agents" else 0):
                simulation.step(whole // STOPS)
                marks.append(process_time())
            simulation.run()
        print(*(end - start for start, end in pairwise([*marks, process_time()])), flush=True)


def hours(road: ml.Scenario) -> int:
    return int(road.end.split(":")[0]) - int(road.start.split(":")[0])


@contextmanager
def checkout(root: Path, folder: Path, **variables: str) -> Iterator[Timer]:
    code = f"import pathlib, speed; speed.serve(pathlib.Path({str(folder.resolve())!r}))"
    path = os.pathsep.join([str(root.resolve()), os.environ.get("PYTHONPATH", "")])
    with subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=HERE,
        env=os.environ | {"PYTHONPATH": path} | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:

        def timer(engine: str, road: str) -> list[float]:
            assert worker.stdin
            assert worker.stdout
            print(engine, road, file=worker.stdin, flush=True)
            line = worker.stdout.readline() or sys.exit(f"the run in {root} failed")
            return [float(part) for part in line.split()]

        yield timer


def least(rounds: int, *jobs: Callable[[], list[float]]) -> list[float]:
    """Each job's best time, taking turns, after a round that warms them up."""
    times = [[job() for job in jobs] for _ in range(rounds + 1)]
    return [sum(map(min, zip(*job, strict=True))) for job in zip(*times[1:], strict=True)]


def report(what: str, seconds: list[float]) -> None:
    """Today's time, and then that of any earlier checkout."""
    now, *earlier = seconds
    ratios = "".join(f" against {old * 1e3:,.1f}: {now / old:.2f} times as long" for old in earlier)
    print(f"{what}: {now * 1e3:,.1f} ms{ratios}")


def against_peers(now: Timer, rounds: int) -> None:
    fluid = unsim_run()
    own_hours = ml.Simulation(lane_drop(), "compiled").run().measures("vehicle_hours")
    print(f"lane-drop, vehicle-hours: {own_hours['vehicle_hours']:,.0f}; UNsim {fluid():,.0f}")

    def ours() -> list[float]:  # a peer's run is long, so ours has turns to refill the cache
        return min(now("compiled", "lane-drop") for _ in range(3))

    def peer(job: Job) -> Callable[[], list[float]]:
        return lambda: [best_times({"peer": job}, 1)["peer"]]

    own, *peers = least(rounds, ours, peer(lambda: fluid), peer(uxsim_run))
    for name, seconds in zip(("UNsim", "UXsim"), peers, strict=True):
        print(f"lane-drop: {own * 1e3:.1f} ms; {name} {seconds * 1e3:.1f}, x {seconds / own:.1f}")


def first_run(root: Path, folder: Path) -> list[float]:
    """The seconds in which both engines compile, from an empty cache."""
    with TemporaryDirectory() as cache, checkout(root, folder, NUMBA_CACHE_DIR=cache) as timer:
        return [sum(timer("agents", "first") + timer("compiled", "first"))]


def scaling(now: Timer, engine: str, rounds: int) -> None:
    from mlsim_des.scenario.network.plan import Plan  # an earlier checkout may lack it

    roads = {"lane-drop": lane_drop(), "long": lane_drop(repeats=10)}
    roads |= {"lasting": lane_drop(hours=40)} if engine == "compiled" else {}
    times = least(rounds, *(lambda road=road: now(engine, road) for road in roads))
    costs = []
    for road, seconds in zip(roads.values(), times, strict=True):
        plan = Plan(road)
        costs.append(seconds / (len(plan.layout.links) * plan.grid.steps))
    growth = ", ".join(
        f"{road} x {cost / costs[0]:.2f}" for road, cost in zip(roads, costs, strict=True)
    )
    print(f"{engine}, per link and step: {costs[0] * 1e9:.0f} ns; {growth}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a scenario.yaml with a managed lane")
    parser.add_argument("earlier", type=Path, nargs="?", help="a checkout to compare with")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rounds", type=int, default=10)
    given = parser.parse_args()
    if given.earlier and not (given.earlier / "mlsim_des").is_dir():
        parser.error(f"{given.earlier} holds no mlsim_des folder")
    roots, few = [HERE.parent, *filter(None, [given.earlier])], max(1, given.rounds // 2)
    runs = [("compiled", road, given.rounds) for road in ("corridor", "gated", "lane-drop")]
    runs += [("agents", road, few) for road in ("lane-drop", "hour")]
    with ExitStack() as stack:
        timers = [stack.enter_context(checkout(root, given.folder)) for root in roots]
        for engine, road, rounds in runs:
            if engine in given.only:
                jobs = (partial(timer, engine, road) for timer in timers)
                report(f"{engine}, {road}", least(rounds, *jobs))
        if "peers" in given.only:
            against_peers(timers[0], given.rounds)
        if "scaling" in given.only:
            scaling(timers[0], "compiled", given.rounds)
            scaling(timers[0], "agents", 2)
    if "first-run" in given.only:
        jobs = (partial(first_run, root, given.folder) for root in roots)
        report("first run", least(min(few, 3), *jobs))


if __name__ == "__main__":
    main()

"""A corridor run from its own trips.csv, beside the run from its demand and exit shares.

    python benchmarks/trips.py FOLDER [--rounds N]

The folder holds `scenario.yaml`. The vehicle-hours should agree within 2%, in at most ten times the
time. The exit status says whether they do.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from timing import best_times

import mlsim_des as ml

MOST_DIFFERENCE, MOST_TIMES = 0.02, 10


def run(scenario: ml.Scenario) -> ml.Results:
    return ml.Simulation(scenario, "compiled").run()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    by_shares = ml.load_scenario(arguments.folder / "scenario.yaml")
    with TemporaryDirectory() as folder:
        run(by_shares).save(folder)
        start = process_time()
        by_trips = by_shares.replace(demand={}, exits={}, trips=Path(folder, "trips.csv"))
        print(f"reading trips.csv: {process_time() - start:.2f} s")

    scenarios = {"exit shares": by_shares, "trips": by_trips}
    jobs = {name: partial(partial, run, scenario) for name, scenario in scenarios.items()}
    seconds, hours = best_times(dict(jobs), arguments.rounds), {}
    for name, scenario in scenarios.items():
        hours[name] = run(scenario).summary["total"]["vehicle_hours"]
        print(f"{name:12}{hours[name]:10,.0f} vehicle-hours{seconds[name]:8.3f} s")
    difference = hours["trips"] / hours["exit shares"] - 1
    times = seconds["trips"] / seconds["exit shares"]
    print(f"with trips: {difference:+.2%} vehicle-hours, in {times:.1f} times the time")
    return int(abs(difference) > MOST_DIFFERENCE or times > MOST_TIMES)


if __name__ == "__main__":
    sys.exit(main())

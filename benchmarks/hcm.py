"""What `diagrams.method: hcm` costs in time.

python benchmarks/hcm.py CORRIDOR_FOLDER [--rounds 10]
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from timing import best_times

import mlsim_des as ml


def whole_run(scenario: ml.Scenario) -> Callable[[], object]:
    return lambda: ml.Simulation(scenario, "compiled").run()


def with_summary(scenario: ml.Scenario) -> Callable[[], object]:
    return lambda: ml.Simulation(scenario, "compiled").run().summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()
    plain = ml.load_scenario(options.folder / "scenario.yaml")
    roads = {"without": plain, "with": plain.replace(diagrams=plain.diagrams.replace(method="hcm"))}
    for label, job in (("A run", whole_run), ("A run and its summary", with_summary)):
        jobs = {name: partial(job, road) for name, road in roads.items()}
        times = best_times(dict(jobs), options.rounds)
        print(
            f"{label}: {times['without']:.3f} s without the method, and {times['with']:.3f} s "
            f"with it, or {times['with'] / times['without']:.2f} times as long"
        )


if __name__ == "__main__":
    main()

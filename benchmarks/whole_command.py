"""What a user waits for: all of `mlsim run --engine compiled --out`, beside another checkout's.

    python benchmarks/whole_command.py CORRIDOR_FOLDER OTHER_CHECKOUT [--rounds 5]

The two take turns, after a round that compiles. It also says whether they wrote the same CSV
files. Needs Unix.
"""

import argparse
import filecmp
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

MOST_RATIO = 0.6
THIS_CHECKOUT = Path(__file__).resolve().parent.parent


def run_once(checkout: Path, scenario: Path, out: Path) -> tuple[float, float]:
    """Its CPU seconds and its wall seconds."""
    command = [sys.executable, "-P", "-m", "mlsim_des", "run", str(scenario)]
    before, start = os.times(), perf_counter()
    subprocess.run(
        [*command, "--engine", "compiled", "--out", str(out)],
        env={**os.environ, "PYTHONPATH": str(checkout)},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    wall, after = perf_counter() - start, os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system, wall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corridor", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    checkouts = {"this": THIS_CHECKOUT, "other": arguments.other.resolve()}
    scenario = arguments.corridor / "scenario.yaml"
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in checkouts}
    with tempfile.TemporaryDirectory() as scratch:
        for turn in range(arguments.rounds + 1):
            for name, checkout in checkouts.items():
                times[name].append(run_once(checkout, scenario, Path(scratch, f"{name}{turn}")))
        ours, theirs = Path(scratch, "this0"), Path(scratch, "other0")
        tables = sorted(file.name for file in theirs.glob("*.csv"))
        same, different, missing = filecmp.cmpfiles(ours, theirs, tables, shallow=False)
    for column, clock in enumerate(("CPU", "wall")):
        this, other = (min(taken[column] for taken in times[name][1:]) for name in checkouts)
        print(f"{clock}: {this:.2f} s against {other:.2f} s, {this / other:.2f} times")
    print(f"The target is at most {MOST_RATIO} times.")
    print(f"The same bytes in {len(same)} of {len(tables)} CSV files.", *different, *missing)


if __name__ == "__main__":
    main()

"""How well calibration recovers what is known.

python benchmarks/calibrate.py exits FOLDER...      # with exit_counts.csv and reference.csv
python benchmarks/calibrate.py detectors FOLDER DATE # detectors.csv, stations.csv, health.csv
python benchmarks/calibrate.py known                # noisy detectors on a simulated road
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from validate import print_agreement

import mlsim_des as ml
from mlsim_des.calibration.diagrams.station import Fit
from mlsim_des.calibration.scores import QUEUED_BELOW
from mlsim_des.scenario.network import defaults

SEEDS = 20


def exits(folder: Path) -> None:
    """Set every share to 0.1, calibrate to the counts, and compare with the reference."""
    given = ml.load_scenario(folder / "scenario.yaml")
    spoilt = given.replace(exits=dict.fromkeys(given.exits, 0.1))
    calibration = ml.calibrate_exits(spoilt, folder / "exit_counts.csv")
    print(f"{given.name}, every share 0.1")
    print_agreement(ml.validate(spoilt, folder / "reference.csv").summary)
    missed = f"{len(calibration.unmet)} of {len(calibration.counts):,} counts missed"
    print(f"{given.name}, after {len(calibration.convergence)} runs, {missed}")
    print_agreement(ml.validate(calibration.scenario, folder / "reference.csv").summary)


def detectors(folder: Path, date: str) -> None:
    """Errors on the day held out, beside those of the default diagram. US units."""
    calibration = ml.calibrate_diagrams(
        folder / "detectors.csv",
        metadata=folder / "stations.csv",
        health=folder / "health.csv",
        hold_out=date,
    )
    capacity, speed, wave = defaults.GP_CAPACITY, defaults.FREE_MPH, defaults.WAVE_MPH
    default = Fit(capacity, speed, wave, capacity / speed + capacity / wave)
    rows = []
    for found, held in zip(calibration._findings, calibration._held_out, strict=True):
        for label, fit, station in (
            ("fitted, on the fitted days", found.fit, found.station),
            ("fitted, on the day held out", found.fit, held),
            ("default, on the day held out", default, held),
        ):
            missed = np.abs(fit.flow_at(station.density) - station.flow)
            errors = {"flow": missed, "speed": missed / station.density}
            slow = station.speed < QUEUED_BELOW * found.fit.free_speed
            if not found.fault:
                rows.append(pd.DataFrame(errors).assign(diagram=label, slow=slow).dropna())
    errors = pd.concat(rows)
    for title, chosen in (("All samples", errors), ("Slow samples", errors[errors["slow"]])):
        means = chosen.groupby("diagram", sort=False)[["flow", "speed"]].mean()
        print(f"{title}: mean absolute error, veh/h a lane and mph\n{means.round(1)}\n")
    fits = calibration.diagrams
    print(fits["status"].value_counts().to_string())
    fields = ["capacity", "free_speed", "wave_speed", "jam_density"]
    print(fits[fits["status"] == "ok"][fields].agg(["min", "median", "max"]))
    for row in fits[fits["status"] != "ok"].itertuples():
        print(f"{row.station} {row.status}: {row.reason}")


def known() -> None:
    """The tests' road, over many draws of the noise."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import noisy_detectors as road

    truth = pd.Series(road.GP)
    for noise, days in ((0.03, 5), (0.05, 5), (0.05, 1), (0.1, 5)):
        errors = []
        for seed in range(SEEDS):
            calibration = ml.calibrate_diagrams(road.detectors(seed, days, noise))
            fits = calibration.diagrams.query("lane_group == 'gp'")[truth.index] / truth - 1
            errors.append(fits.assign(friction=calibration.friction / road.FRICTION - 1))
        percent = pd.concat(errors).abs() * 100
        within = (percent < 5).all(axis=1)
        print(f"Noise {noise:.0%}, {days} days: {within.sum()} of {len(within)} fits within 5%")
        print(percent.agg(["median", "max"]).round(1), "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    jobs = parser.add_subparsers(dest="job", required=True)
    jobs.add_parser("exits").add_argument("folders", type=Path, nargs="+")
    held_out = jobs.add_parser("detectors")
    held_out.add_argument("folder", type=Path)
    held_out.add_argument("date")
    jobs.add_parser("known")
    arguments = parser.parse_args()
    if arguments.job == "exits":
        for folder in arguments.folders:
            exits(folder)
    elif arguments.job == "detectors":
        detectors(arguments.folder, arguments.date)
    else:
        known()


if __name__ == "__main__":
    main()

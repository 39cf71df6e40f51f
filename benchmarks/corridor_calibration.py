"""Measures `calibrate corridor` and `predict`. The figures are in docs/validation.md.

usage: corridor_calibration.py replay  DATA/i210w     all weekdays, replayed; time and memory
       corridor_calibration.py predict DATA/i210w     each weekday from the other three
       corridor_calibration.py known   DATA/i680n     a simulated road with spoilt detectors
       corridor_calibration.py weeks   DATA/i405n --days D1,D2 --days D3,D4
                                                      a model of each, and the questions put to it

All but `known` are scored by the independent scripts in the data folder's parent.
"""

import argparse
import resource
import runpy
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mlsim_des as ml
from mlsim_des.calibration.corridor.calibration import MAX_RUNS, calibrate_corridor
from mlsim_des.calibration.corridor.prediction import predict

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import simulated_stations


def measured(folder, out, unseen, **options):
    scoring = runpy.run_path(str(folder.parent / "score.py"))
    observed, days = scoring["Observed"](folder), scoring["WEEKDAYS"]
    detectors, scores = folder, {}

    def score(name, day, values):
        scores.setdefault(name, []).append(observed.score(day, *values))
        print(scoring["line"](f"{day} {name}", scores[name][-1]), flush=True)

    if not unseen:
        started = time.perf_counter()
        calibrate_corridor(detectors, days=days, out=out / "all", **options)
        print(f"Calibrated in {time.perf_counter() - started:.0f} s of wall time")
        print_usage()
    for day in days:
        if unseen:
            calibrate_corridor(detectors, days=set(days) - {day}, out=out / day, **options)
            results = predict(out / day, detectors, day=day).results
        else:
            replay = ml.load_scenario(out / "all" / "days" / f"{day}.yaml")
            results = ml.Simulation(replay, "compiled").run()
        score("predicted" if unseen else "replayed", day, observed.from_traffic(results.traffic))
        score("other days", day, observed.baselines(day)["mean of other weekdays"])
    for name, rows in scores.items():
        table = pd.DataFrame(rows)
        print(scoring["line"](f"Mean, {name}", table.mean()), end="")
        print(f"  veh-h without sign {table['vht'].abs().mean():.1f}%")


def weeks(folder, out, choices, **options):
    """Each choice of days is scored on the other days, or on its own if there are no others."""
    scoring = runpy.run_path(str(folder.parent / "score_mainline.py"))
    observed = scoring["read"](folder)
    for number, days in enumerate(choices or [None]):
        model = calibrate_corridor(folder, days=days, out=out / str(number), **options)
        print(f"\n{model}: ok is {model.ok}", model.bottlenecks, model.spread, sep="\n")
        print(f"FHWA's criteria met: {model.criteria.met.sum()} of {len(model.criteria)}")
        table, results = scoring["scores"](observed, out / str(number))
        print(table.round(2), results.measures(["total_delay_hours", "queue_hours"]), sep="\n")
        print(model.sensitivity)
        for name, added in (questions(model) if choices else {}).items():
            print(f"{name:40} {added:+8,.0f} vehicle-hours of delay", flush=True)
        print_usage()


def questions(model):
    usual, fixed = model.scenario, model.scenario.response.replace(live=False)
    place = model.bottlenecks.nlargest(1, "hours_a_day").iloc[0]
    blockage = ml.Incident(at="11:20", until="12:00", segment=place.segment, lanes_closed=0)
    blockage = blockage.replace(capacity_factor=min(1, 3700 / (place.lanes * place.capacity)))
    closure = ml.Incident(at="11:30", duration="30min", segment=place.segment, lanes_closed=1)
    wider = [segment.replace(lanes=segment.lanes + 1) for segment in usual.corridor]

    def with_event(event, **keys):
        return usual.replace(events=[*usual.events, event], **keys)

    changed = {
        "One more lane, with fixed demand": usual.replace(corridor=wider, response=fixed),
        "5% less demand": with_event(ml.DemandChange(at=usual.start, factor=0.95)),
        "A lane closed at the bottleneck": with_event(closure),
        "The blockage": with_event(blockage),
        "The blockage, with fixed demand": with_event(blockage, response=fixed),
    }
    return {
        name: ml.Simulation(one, "compiled").run().measures()["total_delay_hours"]
        - model.sensitivity["delay"]
        for name, one in changed.items()
    }


def print_usage():
    own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    seconds = sum(usage.ru_utime + usage.ru_stime for usage in (own, workers))
    print(f"CPU {seconds:.0f} s; most memory {own.ru_maxrss / 1024:.0f} MB here, ", end="")
    print(f"and {workers.ru_maxrss / 1024:.0f} MB in a worker")


def known(folder, out, seed, **options):
    """The calibration is given the segments' lengths, lanes and ramps, and nothing else."""
    truth = ml.load_scenario(folder / "scenario.yaml")
    truth = truth.replace(managed_lane=truth.managed_lane.replace(friction=0.4))
    runs = [simulated_stations.day_run(truth, factor) for factor in (0.99, 1, 1.01)]
    stations = simulated_stations.station_table(truth, spacing=0.45)
    spoilt = stations["station"].sample(frac=0.2, random_state=seed)
    faults = dict(zip(spoilt, np.resize([0, 0.7, 0, 1.35], len(spoilt)), strict=True))
    out.mkdir(parents=True, exist_ok=True)
    samples = simulated_stations.samples(runs, stations, faults, seed=seed)
    samples.to_csv(out / "detectors.csv", index=False)
    stations.to_csv(out / "stations.csv", index=False)
    road = pd.read_csv(folder / "segments.csv").filter(regex="^id$|length|lanes|ramp")
    road.to_csv(out / "road.csv", index=False)
    options |= {"stations": out / "stations.csv", "road": out / "road.csv", "out": out / "model"}
    found = calibrate_corridor(out / "detectors.csv", **options)

    table = found.stations.assign(fault=found.stations["station"].map(faults).fillna(1))
    print(pd.crosstab([table["fault"], table["type"]], table["status"]), end="\n\n")
    print(table[(table["fault"] == 1) != (table["status"] == "sound")].iloc[:, :4].to_string())
    usual = ml.Simulation(found.scenario, "compiled").run()
    for name, results in (("True", runs[1]), ("Calibrated", usual)):
        worst = results.bottlenecks.query("lane_group == 'gp'").head(6)
        print(f"\n{name}\n{worst[['place', 'position', 'start', 'end', 'delay_hours']]}")
        print(results.measures(["managed_vehicle_distance", "total_delay_hours"]))
    print(found.scenario.managed_lane, found.scenario.classes, found.bottlenecks, sep="\n")
    print(found.scores.drop(columns="day").groupby("model").mean().to_string(), *found.problems)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["replay", "predict", "known", "weeks"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="keep the results here")
    parser.add_argument("--days", action="append", help="in 'weeks', one model's dates")
    parser.add_argument("--max-runs", type=int, default=MAX_RUNS)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=1, help="of the noise and faults in 'known'")
    given = parser.parse_args()
    shared = {"max_runs": given.max_runs, "workers": given.workers, "progress": False}
    with tempfile.TemporaryDirectory() as scratch:
        if given.what == "known":
            known(given.folder, given.out or Path(scratch), given.seed, **shared)
        elif given.what == "weeks":
            weeks(given.folder, given.out or Path(scratch), given.days, **shared)
        else:
            measured(given.folder, given.out or Path(scratch), given.what == "predict", **shared)

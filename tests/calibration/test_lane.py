"""Friction and toll choice, against the values that made the data."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.calibration.lane.calibration import calibrate_lane
from mlsim_des.cli import app

FRICTION, FREE_SHARE = 0.4, 0.08
TERMS = {"median": 18, "spread": 0.8, "bonus": 0.2}


def measured(days=16, slowest=20, prices=(1.5, 6)):
    """Two zones of 3 and 5 miles, whose prices are drawn without regard to the traffic."""
    random = np.random.default_rng(0)
    times = pd.date_range("2024-03-04", periods=24 * days, freq="h")
    rows = pd.DataFrame({"time": times[(times.hour >= 6) & (times.hour < 14)]})
    rows = rows.merge(pd.DataFrame({"segment": ["a", "b"], "length": [3, 5]}), how="cross")
    count = len(rows)
    gp = np.where(random.random(count) < 0.5, 65, random.uniform(slowest, max(45, slowest), count))
    lane = np.where(gp < 65, 70 - FRICTION * (70 - gp), 70) * random.normal(1, 0.01, count)
    gp_minutes, minutes = 60 * rows.length / gp, 60 * rows.length / lane
    price = random.uniform(*prices, count)
    hours = (gp_minutes - minutes + TERMS["bonus"] * rows.length) / 60
    paying = lognorm(TERMS["spread"], scale=TERMS["median"]).sf(price / hours)
    share = FREE_SHARE + (1 - FREE_SHARE) * paying + random.normal(0, 0.005, count)
    return rows.assign(
        gp_flow=5000 * (1 - share),
        managed_flow=5000 * share,
        gp_minutes=gp_minutes,
        managed_minutes=minutes,
        price=price,
    )


def reasons(calibration):
    return dict(zip(calibration.values.name, calibration.values.reason, strict=True))


@pytest.mark.slow
def test_known_values_are_recovered_and_beat_the_mean():
    calibration = calibrate_lane(measured())
    assert calibration.friction == pytest.approx(FRICTION, abs=0.01)
    assert calibration.value_of_time == pytest.approx(TERMS, rel=0.1)
    free = calibration.values.query("name == 'free_share'").value
    assert list(free) == pytest.approx([FREE_SHARE] * 2, abs=0.005)
    errors = calibration.errors.query("days == 'tested'").set_index("method")
    assert errors.share["fitted"] < 0.5 < 5 < errors.share["mean"]
    assert errors.speed["fitted"] < 0.7 < 5 < errors.speed["mean"]


@pytest.mark.slow
def test_the_tested_days_do_not_touch_the_fit():
    table = measured()
    later = table.time >= "2024-03-12"
    changed = table.assign(managed_flow=table.managed_flow.mask(later, 2000))
    fits = [calibrate_lane(rows, test_from="2024-03-12").values for rows in (table, changed)]
    pd.testing.assert_frame_equal(*fits)


@pytest.mark.slow
def test_a_toll_that_follows_the_traffic_identifies_no_value_of_time(tmp_path):
    table = measured()
    busier = np.random.default_rng(1).uniform(0.7, 1.4, len(table))
    table = table.assign(managed_flow=800 * busier, gp_flow=4000, price=(2 * busier**2).round(2))
    table.assign(price="$" + table.price.astype(str)).to_csv(tmp_path / "lane.csv", index=False)
    arguments = ["calibrate", "lane", str(tmp_path / "lane.csv"), "--out", str(tmp_path / "out")]
    output = " ".join(CliRunner().invoke(app, arguments, catch_exceptions=False).output.split())
    assert "cannot identify value_of_time.median" in output and "toll follows the traffic" in output
    values = pd.read_csv(tmp_path / "out/values.csv")
    assert set(values.dropna(subset="value").name) == {"friction"}


@pytest.mark.slow
def test_without_queues_or_a_changing_price_nothing_is_identified():
    calibration = calibrate_lane(measured(slowest=65, prices=(2, 2)))
    assert calibration.friction is None and calibration.value_of_time is None
    assert "only 0 rows have slow GP lanes" in reasons(calibration)["friction"]


def test_an_hov_lane_in_speeds_and_kilometres():
    table = measured(days=4)
    speeds = {f"{g}_speed": 96.56 * table.length / table[f"{g}_minutes"] for g in ("gp", "managed")}
    table = table[["time", "segment", "gp_flow", "managed_flow"]].assign(**speeds)
    calibration = calibrate_lane(table, units="metric")
    assert calibration.friction == pytest.approx(FRICTION, abs=0.02)
    assert reasons(calibration)["value_of_time.median"] == "the table has no prices"
    assert calibration.predictions.fitted_speed.max() == pytest.approx(70 * 1.609, rel=0.01)


@pytest.mark.slow
def test_friction_does_not_depend_on_the_assumed_free_speed():
    table = measured(days=4).drop(columns=["length", "price"])
    slow, fast = (calibrate_lane(table, free_speed=speed) for speed in (55, 75))
    assert slow.friction == fast.friction and "no column 'length'" in slow.notes[0]


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda rows: rows.drop(columns="gp_flow"), {}, "no column 'gp_flow'"),
        (lambda rows: rows.assign(price=-1), {}, "row 2, column 'price'.*impossible"),
        (lambda rows: rows.assign(segment="a"), {}, "row 3.*repeated"),
        (lambda rows: rows.assign(gp_minutes=0), {}, "only 0 rows"),
        (lambda rows: rows, {"test_from": "2025-01-01"}, "from 2024-03-04 to 2024-03-05"),
        (lambda rows: rows, {"free_speed": 650}, "not a freeway's"),
    ],
)
def test_bad_tables_are_refused(spoil, options, message):
    with pytest.raises(ml.ScenarioError, match=message):
        calibrate_lane(spoil(measured(days=2)), **options)

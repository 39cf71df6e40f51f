"""Every notebook runs in a real kernel, and what its text claims then holds of its variables."""

import json
import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

CLAIMS = {
    "1-one-step": [
        "sent_in('demand').content.isin(['3600 veh/h', '2600 veh/h']).sum() == 2",
        "sent_in('flow').content.isin(['1733 veh/h', '867 veh/h']).sum() == 2",
        "by_hand == approx(upper.vehicles)",
        "[sim.link(name).speed for name in ('upper', 'lower')] == approx([60, 60])",
        "count['demanded'] == approx(count['exited'] + count['on_road'] + count['queued'])",
        "merged == {'upper:gp': 2100, 'elm': 500}",
        "list(supplies.values()) == [4000, 4000, 4000, 3500, 2600]",
        "set(new.message) == {'Speed'} and set(new.phase) == {'update'}",
        "loop.source[loop.line].strip() == 'yield phases.update'",
        "loop.queue[0].event == 'phases.flow' and 'nodes' in loop.queue[0].resumes",
        "stuck['lower'] == 0 and stuck['upper'] > 75 and stuck['elm'] >= 30",
        "('07:08', 'timeout', 'breakdown()') in waiting.queue",
        "helped['mainline'] < alone['mainline'] and helped['elm'] > alone['elm']",
    ],
    "2-diagram-and-waves": [
        "theory == approx(-1500 / 225) and measured == approx(theory, rel=0.02)",
        "delay == approx(by_formula, rel=0.01) and results.summary['queue_hours'] == 0",
        "draining.state.congested and not filling.state.congested",
        "abs(draining.step.density - filling.step.density) < 0.5",
        "draining.step.supply < 0.9 * filling.step.supply",
        "pd.DataFrame(drop).T.diff().iloc[1].map(np.sign).tolist() == [-1, 1]",
        "60 * meet == approx(27) and '07:35' < last_seen < '07:39' and 2.4 < reach < 3.2",
        "growth == approx(4, rel=0.01)",
        "round(100 - discharge.mean() / 60) == 6",
        "round(100 - drop['backwards lambda']['discharge (veh/h)'] / 60) == 3",
    ],
    "3-nodes-and-fifo": [
        "merge['ramp flow'].tolist() == approx([250, 500, 1000, 1000, 1000])",
        "diverge.loc[0].tolist() == approx([4800, 3200, 0])",
        "table['GP to GP'].tolist() == approx([6000, 3000, 4500])",
        "table.iloc[2].tolist() == approx([4500, 500, 1500, 6500])",
        "sim.link('gp').flow_in == approx(3000)",
        "total.loc[:500].tolist() == approx([7500] * 6) and total.diff().loc[600:].max() < 0",
        "by_hand == approx(3000) and halved == approx(3000)",
        "shared.diff().iloc[1].map(np.sign).tolist() == [1, 1, -1, 1]",
    ],
    "4-hov-hours-friction-inertia": [
        "delays.loc['never'].sum() < 1",
        "delays.hov['06:00-10:00'] < delays.hov['06:00-08:00'] / 2",
        "delays.sum(axis=1).is_monotonic_increasing",
        "speeds['managed lane'].tolist() == approx(speeds.formula.tolist(), abs=0.05)",
        "filling[0].tolist() == approx([1000] * 15)",
        "filling[0.8].is_monotonic_increasing and filling[0.95].lt(filling[0.8]).all()",
        "costs.loc[:23].diff().max() < 0 and costs[22] > 50 and costs.loc[23:].abs().max() < 1",
        "persons.is_monotonic_increasing",
        "gains.loc['07:31', 'college':].min() > 2 and opened.segment('orchard').speed > 55",
    ],
    "5-gates": [
        "access.iloc[0].gated < access.iloc[0]['full access']",
        "access.iloc[3:].gated.tolist() == approx(access.iloc[3:]['full access'].tolist(), abs=1)",
        "access.loc['delay (veh-h)'].gt(1).tolist() == [True, False, False]",
        "shares.exact.tolist() == approx([0.1, 0.1]) and shares.published.queued > 0.3",
        "exits.shut.sub(exits.open).iloc[2:].gt(0).tolist() == [False, False, True]",
        "left.works < 1 and left.mall > 0.9 * left['no new gate']",
        "set(from_lane.limit) == {'demand'}",
    ],
    "6-incident-responses": [
        "(outcome.iloc[[1, 4], 0] < outcome.iloc[0, 0] * 2 / 3).all()",
        "outcome.iloc[2, 0] < outcome.iloc[0, 0]",
        "outcome.iloc[3, 0] > 0.95 * outcome.iloc[0, 0] and outcome.iloc[3, 1] > 50",
        "cost.is_monotonic_increasing",
        "ml.Simulation(replay, 'compiled').run().summary == runs['open the HOV lane'].summary",
        "saved.iloc[:2].max() < saved.both < saved.iloc[:2].sum()",
        "lane_delays['do nothing'] < 1 < lane_delays['close the yard ramp']",
        "gain > 3 * diverted / 6 > 0",
    ],
}


@pytest.mark.slow
@every_notebook
def test_it_runs_and_its_claims_hold(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    checks = ["from pytest import approx", *(f"assert {claim}" for claim in CLAIMS[path.stem])]
    notebook.cells += map(nbformat.v4.new_code_cell, checks)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600, startup_timeout=120)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@every_notebook
def test_it_is_stored_executed_and_small(path):
    assert path.stat().st_size < 400_000
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    for output in (output for cell in code for output in cell["outputs"]):
        assert output["output_type"] != "error"
        output.get("data", {}).pop("image/png", None)
        assert not re.search(r"site-packages|ipykernel_\d|\.py\b", json.dumps(output))

"""The stepper, through the real command and through its own loop."""

import io
import os
import sys
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console
from roads import assert_identical, hov_road, mlsim, plain_road, run

import mlsim_des as ml
from mlsim_des.teaching.road_view import draw_road
from mlsim_des.teaching.stepper.commands import COMMANDS, obey
from mlsim_des.teaching.stepper.loop import completions
from mlsim_des.teaching.stepper.session import Session
from mlsim_des.teaching.stepper.strip import draw_strip

WHOLE_SESSION = """
# An operator tries a response, takes it back, and keeps another.
help all
run 00:10
incident s4 2 for 20 min name=crash
until s3 speed < 30
stpe
explain s3
node s4
state
fork open
policy all for 15min
step 5min
rewind 00:10
switch main
trace s4:gp:1
phase
phase
step
trace off
messages 2
run 00:20
ramp_closure elm at 00:40 for 5min
cancel 2
end crash
policy all at 00:25 until 00:35
next
next
events
compare
save half.mlsim
export replay.yaml
export road.yaml
run
results
quit
step
"""


def session(scenario=None, **options):
    sim = ml.Simulation(scenario or hov_road(), "compiled")
    screen = Console(**({"file": io.StringIO(), "width": 100} | options))
    return Session({"main": sim}, screen, lambda summary: None)


def say(session, *lines):
    start = len(session.screen.file.getvalue())
    for line in lines:
        obey(session, line)
    return session.screen.file.getvalue()[start:]


@pytest.mark.slow
def test_a_whole_session_from_a_pipe(tmp_path):
    ml.save_scenario(hov_road(), tmp_path / "road.yaml")
    done = mlsim("step", "road.yaml", input=WHOLE_SESSION, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    position = 0
    for expected in (
        "Event 1: 00:10 for 20min",
        "s3 speed < 30.",
        "error: there is no command 'stpe'. Did you mean 'step'?",
        "Link s3:gp:3",  # its slowest cell
        "supply of s4:gp:1",
        "Took back event 2",
        "Phase demand",
        "Supply",
        "Event 2 is cancelled",
        "00:25 event 3 starts",
        "delay veh-h",
        "error: road.yaml: this is one of the inputs",
        "The run has ended",
        "Vehicle-h",
    ):
        position = done.stdout.index(expected, position)
    assert done.stdout.count("error:") == 2
    assert done.stdout.endswith("> quit\n")

    crash = ml.Incident(at="00:10", until="00:20", segment="s4", lanes_closed=2)
    expected = run(hov_road(events=[crash, ml.Policy(at="00:25", until="00:35", eligible="all")]))
    assert run(ml.load_scenario(tmp_path / "replay.yaml")).summary == expected.summary
    assert ml.Simulation.load(tmp_path / "half.mlsim").run().summary == expected.summary
    assert f"{expected.summary['gp']['vehicle_distance']:,.0f}" in done.stdout

    in_ascii = os.environ | {"PYTHONIOENCODING": "ascii"}
    resumed = mlsim("step", "half.mlsim", input="step\n", cwd=tmp_path, env=in_ascii)
    assert "00:25:05> step" in resumed.stdout
    assert "?" not in resumed.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_at_a_keyboard(tmp_path):
    pexpect = pytest.importorskip("pexpect")
    ml.save_scenario(hov_road(end="23:00"), tmp_path / "road.yaml")
    arguments, environment = ["-m", "mlsim_des", "step", "road.yaml"], {"TERM": "xterm"}
    terminal = pexpect.spawn(
        sys.executable, arguments, cwd=tmp_path, env=os.environ | environment, timeout=180
    )
    for expected, keys in (
        ("00:00> ", "step 2min\r"),
        ("00:02> ", "\r"),  # Enter repeats it
        ("00:04> ", "expl\tel\t\r"),
        ("Link elm", ""),
        ("00:04> ", "play\r"),
        ("00:06:30", "\x03"),
        ("Stopped.", ""),
        ("> ", "quit\r"),
    ):
        terminal.expect_exact(expected)
        terminal.send(keys)
    terminal.expect(pexpect.EOF)
    assert terminal.wait() == 0


@pytest.mark.slow
def test_a_bad_file_is_one_message(tmp_path):
    (tmp_path / "run.mlsim").write_text("not a saved run")
    done = mlsim("step", "run.mlsim", input="", cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith("error: run.mlsim")


@pytest.mark.parametrize(
    ("line", "event"),
    [
        (
            "incident s2 1 managed at 12:30 am for 5 min",
            ml.Incident(
                at="00:30", duration="5min", segment="s2", lanes_closed=1, lane_group="managed"
            ),
        ),
        ("policy none segments=s2,s3", ml.Policy(at="00:00", eligible=[], segments=["s2", "s3"])),
        ("gate s3 shut until 00:10", ml.Gate(at="00:00", until="00:10", segment="s3", open=False)),
        ("inject demand origin=elm flow=900", ml.DemandChange(at="00:00", origin="elm", flow=900)),
        (
            "splits s2 gp class=hov ratios=gp:0.25,managed:open",
            ml.Splits(
                at="00:00",
                node="s2",
                input="gp",
                vehicle_class="hov",
                ratios={"gp": 0.25, "managed": "open"},
            ),
        ),
    ],
)
def test_typed_events_are_those_of_a_file(line, event):
    desk = session()
    say(desk, line)
    assert [placed.event for placed in desk.sim.events] == [event]


EXAMPLES = sorted({example for command in COMMANDS.values() for example in command.examples})


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES)
def test_every_example_in_the_help_works(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    classes = {"sov": {"share": 0.8}, "hov": {"share": 0.15}, "bus": {"share": 0.05}}
    toll = ml.Toll(paying=["sov"], price=2)
    desk = session(hov_road(start="07:20", end="08:00", classes=classes, controllers=[toll]))
    say(desk, "incident s4 1 name=crash", "policy all at 07:50", "run 07:30", "save seven.mlsim")
    assert "error" not in say(desk, example)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("step 0", "give 1 step or more"),
        ("step soon", "not a duration"),
        ("run 09:00", "outside the run"),
        ("until s2 sped < 30", "Did you mean 'speed'?"),
        ("until s2 speed = 30", "write a condition such as"),
        ("until elm speed < 30", "a ramp has no speed"),
        ("rewind 00:30", "still ahead"),
        ("next", "no event is coming"),
        ("node", "write: node NAME"),
        ("link s2 9", "has no cell 9"),
        ("incident s2", "For example: incident s2 1"),
        ("incident s2 1 at 00:01", "in the past"),
        ("incident s2 1 for", "needs a time"),
        ("incident s2 1 2", "one word too many"),
        ("exit_share oak 30", "For 30% write 0.3"),
        ("end 1", "there is no event 1"),
        ("switch mian", "Did you mean 'main'?"),
        ("fork main", "already a branch"),
        ("load missing.mlsim", "missing.mlsim"),
        ("messages", "nothing is traced"),
        ('link "s2', "not closed"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(line, message):
    desk = session(width=300)
    say(desk, "run 00:05")
    reply = say(desk, line)
    assert reply.startswith("error: ")
    assert message in reply
    assert_identical(desk.sim.run(), run(hov_road()))


WORDS = """s1 s4 elm oak s2:2 s2:gp:1 mainline gp managed both all none off node link keep start
    at for until 00:02 99:99 2min 0 1 -1 2 0.5 1e999 nan ² < > speed queue = =1 at= name=[red] "" '
    lanes_closed=1 factor=2 ratios=gp:1 ratios=: segments=, type=gate open={ speed=~ main"""


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(sorted(COMMANDS.keys() - {"save", "export", "report"})),
            st.lists(st.sampled_from(WORDS.split()), max_size=4),
        ),
        min_size=10,
        max_size=15,
    )
)
def test_no_line_ends_the_session(lines):
    desk = session(hov_road(end="00:03"))
    for name, words in lines:
        say(desk, " ".join([name, *words]))
    for sim in desk.branches.values():
        assert sim.run().summary == run(sim.to_scenario()).summary


def test_ranges_of_segments():
    desk = session()
    say(desk, "policy none segments=s2..s4", "incident s3-s2 1", "diagram s1,s3..s4 lanes=4")
    assert [placed.event for placed in desk.sim.events] == [
        ml.Policy(at="00:00", eligible=[], segments=["s2", "s3", "s4"]),
        ml.Incident(at="00:00", segment="s2", lanes_closed=1),
        ml.Incident(at="00:00", segment="s3", lanes_closed=1),
        ml.DiagramChange(at="00:00", segments=["s1", "s3", "s4"], lanes=4),
    ]
    assert say(desk, "state s2..s3") == say(desk, "state s2 s3")
    assert "s1" not in say(desk, "show s2..s3").splitlines()[1]
    assert "no segment 's9'" in say(desk, "state s2..s9")
    assert completions(desk, "state ", "s1..s4") == ["s1..s4 "]


def test_a_name_is_no_range_and_a_range_is_all_or_none():
    lanes = {"a": 3, "b": 3, "a-b": 1}
    desk = session(
        plain_road(corridor=[{"id": k, "length": 1, "lanes": n} for k, n in lanes.items()])
    )
    assert desk.expand(["a-b", "b..a-b"]) == ["a-b", "b", "a-b"]
    assert "error" in say(desk, "incident a..a-b 2")
    assert desk.sim.events == []


@pytest.mark.slow
def test_it_writes_the_librarys_pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    desk = session()
    assert "one branch" in say(desk, "compare both.html")
    assert "empty" in say(desk, "report")
    say(
        desk, "incident s4 2 for 9min", "fork open", "policy all", "run", "report", "compare b.html"
    )
    runs = {name: sim.run() for name, sim in desk.branches.items()}
    for file, results in (("report.html", runs["open"]), ("b.html", ml.compare(runs))):
        assert (tmp_path / file).read_bytes() == ml.write_report(results, "own.html").read_bytes()


def test_the_strip_shows_where_the_queue_is():
    desk = session(plain_road(demand={"mainline": 4000}))
    say(desk, "run 00:10", "incident s4 2", "step 12min")
    rows = {line[:8].strip(): line[9:] for line in draw_strip(desk.sim, 50).plain.splitlines()}
    # 400 vehicles are held back, and 33 while s4 thins out. At 300 veh/mi above the density of
    # free flow they fill 1.44 mi, which reaches into the eighth cell. A cell is two columns.
    assert rows["gp"] == "░" * 14 + "█" * 16 + "X" * 10
    assert rows["mph"].split()[::3] == ["60", "60"]
    assert "event 1" in rows["now"]


@pytest.mark.parametrize("width", [30, 80, 200])
@pytest.mark.parametrize("name", ["gated", "network-gated", "ramp-metering", "express-lane"])
def test_the_strip_fits_the_terminal(name, width):
    sim = ml.Simulation(ml.example(name), "compiled")
    sim.step(sim.ticks("100min"))
    assert max(map(cell_len, draw_strip(sim, width).plain.splitlines())) == width - 1


def test_both_pictures_show_direct_ramps_one_way_gates_and_controls():
    both = {"length": 1, "lanes": 3, "managed_lanes": 1}
    corridor = [
        {"id": "s1", **both, "managed_off_ramp": "park"},
        {"id": "s2", **both, "gate": "entry", "on_ramp": ["elm", "ash"]},
        {"id": "s3", **both, "gate": "exit", "name": "Bay Bridge"},
    ]
    toll = ml.Toll(paying=["sov"], price=2)
    desk = session(
        hov_road({"access": "gated"}, corridor=corridor, exits={"park": 0.1}, controllers=[toll])
    )
    say(desk, "meter elm 250", "price 4.5", "step 5min")
    rows = {line[:8].strip(): line[9:] for line in draw_strip(desk.sim, 100).plain.splitlines()}
    assert rows["gates"].split() == ["H", "^", "v", "H"]
    assert (rows["lane off"].strip(), rows["metered"]) == ("park↓", "elm rate 250 veh/h")
    assert "price 4.50" in rows["access"]
    svg = ElementTree.fromstring(draw_road(desk.sim))
    heights = {
        text.text.partition(":")[0]: float(text.get("y")) for text in svg.iterfind(".//{*}text")
    }
    assert heights["Bay Bridge"] < heights["park"] < heights["elm / ash"]
    assert {"entry gate", "exit gate"} <= {title.text for title in svg.iterfind(".//{*}title")}


def test_the_help_fits_a_small_terminal_and_names_every_command():
    lines = say(session(width=80), "help").splitlines()
    assert len(lines) < 20
    assert {command.name for command in COMMANDS.values()} <= set(" ".join(lines).split())


def test_names_with_spaces_and_markup():
    names = ["Main St", "O'Hare", "[red]北"]
    desk = session(plain_road(corridor=[{"id": name, "length": 1, "lanes": 2} for name in names]))
    reply = say(desk, 'incident "Main St" 1', "step", "link O'Hare", "state [red]北")
    assert "error" not in reply
    assert reply.count("[red]北") == 2
    assert completions(desk, "link ", "Ma") == ['"Main St" ']

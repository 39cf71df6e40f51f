"""Compiles the usual kernels of both engines at one go, so that later commands do not wait."""

from collections.abc import Callable

from mlsim_des.engine.kernels.step import take_steps
from mlsim_des.engine.simulation import Simulation
from mlsim_des.model.compiling import when_compiling
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.road import Segment


def warm_up(notify: Callable[[], None] = lambda: None) -> None:
    """`notify` is called if the kernels are not already compiled and on disk."""
    scenario = Scenario(end="00:00:10", corridor=[Segment(id="road", length=0.2, lanes=1)])
    with when_compiling(notify):
        Simulation(scenario, "compiled").run()
        Simulation(scenario, "agents").run()


def kernels_on_disk() -> bool:
    """Whether they seem to be compiled already. Loading them, to be sure, takes a second."""
    return any(path.stat().st_size for path in take_steps.files())

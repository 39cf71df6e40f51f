"""Controllers: SimPy processes that read the road every so often and rewrite its parameters.

Each kind's rule is a module of this folder, which is found without being listed.
"""

from importlib import import_module
from pkgutil import iter_modules

from mlsim_des.engine.controllers.base import RULES, BuiltInController, Memory
from mlsim_des.engine.controllers.toll import TollController, TollMarket
from mlsim_des.engine.drivers import Drivers
from mlsim_des.engine.state_writer import StateWriter

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def declared_controllers(
    writer: StateWriter, drivers: Drivers, memories: dict[str, Memory]
) -> list[BuiltInController]:
    """The scenario's controllers, each with what it remembered."""
    controllers = [
        RULES[spec.type](spec, name, writer) for name, spec in writer.plan.controllers.items()
    ]
    for controller in controllers:
        controller.memory = dict(memories.get(controller.name, {}))
    if tolls := [one for one in controllers if isinstance(one, TollController)]:
        TollMarket(tolls, drivers)
    return controllers

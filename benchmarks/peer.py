"""The lane-drop road in two peers. UXsim moves platoons of vehicles, and UNsim a fluid."""

from collections.abc import Callable
from typing import Any

from roads import EXIT_SHARE, MAINLINE, RAMP_FLOW, lane_drop

_SPEED, _JAM = 100 / 3.6, 0.15  # m/s and veh/m a lane; with the reaction time, the same diagram
_RAMP_METRES, _SECONDS = 200, 4 * 3600


def uxsim_run() -> Callable[[], object]:
    """In its C++ engine. A world runs only once."""
    from uxsim import World

    world = World(
        cpp=True,
        deltan=3,
        reaction_time=1.56,
        tmax=_SECONDS,
        vehicle_logging_timestep_interval=-1,
        random_seed=0,
        print_mode=0,
        save_mode=0,
        show_progress=0,
    )

    def link(name: str, start: str, end: str, metres: float, lanes: float) -> None:
        world.addLink(
            name, start, end, metres, _SPEED, jam_density_per_lane=_JAM,
            number_of_lanes=int(lanes), merge_priority=lanes,
        )  # fmt: skip

    segments = lane_drop().corridor or []
    for n in range(len(segments) + 1):
        world.addNode(f"n{n}", n, 0)
    passing = {"n0": MAINLINE}  # veh/h by origin: the peer needs origins and destinations
    for n, segment in enumerate(segments):
        link(segment.id, f"n{n}", f"n{n + 1}", 1000 * segment.length, segment.lanes)
        if ramp := segment.on_ramp:
            world.addNode(ramp, n, -1)
            link(ramp, ramp, f"n{n}", _RAMP_METRES, 1)
            passing[ramp] = RAMP_FLOW
        if ramp := segment.off_ramp:
            world.addNode(ramp, n + 1, 1)
            link(ramp, f"n{n + 1}", ramp, _RAMP_METRES, 1)
            for origin, flow in passing.items():
                world.adddemand(origin, ramp, 0, _SECONDS, flow * EXIT_SHARE / 3600)
                passing[origin] = flow * (1 - EXIT_SHARE)
    for origin, flow in passing.items():
        world.adddemand(origin, f"n{len(segments)}", 0, _SECONDS, flow / 3600)
    return world.exec_simulation


def unsim_run() -> Callable[[], float]:
    """In its JAX engine, forward only. Each segment is one link, since its model needs no cells.

    The call returns the vehicle-hours, with those on its ramps.
    """
    import jax
    from unsim import World
    from unsim.unsim_diff import simulate, total_travel_time, world_to_jax

    road = lane_drop()
    world, lane = World(deltat=5, tmax=_SECONDS, print_mode=0, save_mode=0), road.diagrams.gp

    def link(name: str, start: str, end: str, metres: float, lanes: float) -> None:
        world.addLink(
            name, start, end, metres, _SPEED, merge_priority=lanes,
            capacity=lanes * lane.capacity / 3600, backward_wave_speed=lane.wave_speed / 3.6,
        )  # fmt: skip

    segments = road.corridor or []
    last = f"n{len(segments)}"
    world.addNode("n0")
    for n, segment in enumerate(segments):
        onward = segments[n + 1].id if segment.off_ramp else None
        ratios = {onward: 1 - EXIT_SHARE, segment.off_ramp: EXIT_SHARE} if onward else None
        world.addNode(f"n{n + 1}", diverge_ratio=ratios)
    world.adddemand("n0", last, 0, _SECONDS, MAINLINE / 3600)
    for n, segment in enumerate(segments):
        link(segment.id, f"n{n}", f"n{n + 1}", 1000 * segment.length, segment.lanes)
        if ramp := segment.on_ramp:
            world.addNode(ramp)
            link(ramp, ramp, f"n{n}", _RAMP_METRES, 1)
            world.adddemand(ramp, last, 0, _SECONDS, RAMP_FLOW / 3600)
        if ramp := segment.off_ramp:
            world.addNode(ramp)
            link(ramp, f"n{n + 1}", ramp, _RAMP_METRES, 1)
    parameters, layout = world_to_jax(world)

    @jax.jit
    def hours(given: Any) -> Any:
        return total_travel_time(simulate(given, layout, differentiable=False), layout) / 3600

    return lambda: float(hours(parameters))

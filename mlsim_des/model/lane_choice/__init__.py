"""Three models that fill a node's open split ratios (section 4.2, Appendix B).

Each starts with all free traffic bound for its home output, and leaves the outputs' loads to match
where it is bound afterwards.
"""

from mlsim_des.model.compiling import outer_kernel
from mlsim_des.model.lane_choice.balancing import balance
from mlsim_des.model.lane_choice.equalize import equalize_many
from mlsim_des.model.lane_choice.logit import logit
from mlsim_des.model.movements import sum_loads
from mlsim_des.model.records import BALANCING, EQUALIZE, LOGIT, Crossing, Floats, Rules
from mlsim_des.model.road import Junction

METHODS = {"equalize": EQUALIZE, "balancing": BALANCING, "logit": LOGIT}


@outer_kernel
def choose_by_ratios(
    junction: Junction, method: int, rules: Rules, crossing: Crossing, demands: Floats, work: Floats
) -> None:
    """Every case but the usual one, which is `equalize_pair`.

    Reads the demands and the outlets. Writes the cars bound each way, and the loads.
    """
    movements = junction.movements
    for index in range(len(movements)):
        move = movements[index]
        move.demand, move.ratio = demands[move.source], move.start
        move.fixed = move.start - move.free if move.output == move.home else move.start
    if method == BALANCING:
        balance(junction, work)
    elif method == LOGIT:
        logit(junction, rules.logit_scale, crossing)
    else:
        equalize_many(junction)
    for index in range(len(movements)):
        movements[index].cars = movements[index].ratio * movements[index].demand
    sum_loads(movements, junction.outlets)

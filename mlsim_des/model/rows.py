"""The quantities in `Road`'s tables of numbers. Each is one row of its table.

The symbols are the paper's. Amounts are in cars, and speeds in link lengths per step.
"""

# `Road.links`, by link. Events write these:
CAPACITY = 0  # F
SENDING = 1  # the capacity of its demand: F, unless traffic is leaving a closed lane
FREE_SPEED = 2  # v^f
WAVE_SPEED = 3  # w
JAM = 4  # n^J
LOW_CRITICAL = 5  # n^-
HIGH_CRITICAL = 6  # n^+
FRICTION = 7  # σ
LENGTH = 8
METER = 9  # vehicles a step, or UNLIMITED
DELAY_SPEED = 10  # the speed against which delay is measured
DISCHARGE = 11  # its capacity while a queue stands behind it
# A step leaves these for the next. Flags are 0 or 1.
TOTAL = 12  # n, over all its stocks
SPEED = 13  # v(t - 1)
HINDERED = 14  # that was below the free speed
CONGESTED = 15  # θ
SLOWED = 16  # friction is on
FRICTION_SPEED = 17  # v̂, while it is
FLOW_OUT = 18
GAINED = 19  # car-steps saved against DELAY_SPEED in this reporting interval
# These hold within a step.
BESIDE_SPEED = 20  # the `Speed` message from the GP link beside it, as a length per step
BESIDE_HINDERED = 21
TOTAL_BEFORE = 22  # these three are as the step found them
SPEED_BEFORE = 23
CONGESTED_BEFORE = 24
SHARE = 25  # of its traffic that wants to leave
# The curved free-flow branch. Events write the first three.
SLOWING = 26  # v^f less the speed at capacity
BREAKPOINT = 27
SPEED_CAP = 28  # what a merge, a diverge or a weave allows
OPEN_SPEED = 29  # the speed of its traffic if nothing holds it up: v^f on a straight branch
LINK_ROWS = 30

# `Road.adjustments`, by link: what the Highway Capacity Manual's method last decided.
CAPACITY_LOST = 0  # a share
FRICTION_FELT = 1  # from 0 to 1
LEAST_STEPS = 2  # that it takes to cross the link
ADJUSTMENT_ROWS = 3

# `Road.stocks`, by stock.
ARRIVALS = 0  # at an origin, in a step
ARRIVED = 1  # the same, once they have drawn their exits
METERED = 2  # the vehicles in one of its cars, or 0 if it passes the meter
CARS = 3
HELD = 4  # these three are sums over this reporting interval
LEFT = 5
ENTERED = 6
STOCK_ROWS = 7

# `Road.supplies`, by link: its `Supply` message, and what its node makes of that.
SUPPLY = 0  # R, and then what a capacity drop leaves of it
TOLD_SPEED = 1  # as a length per step
TOLD_CAPACITY = 2
TOLD_DISCHARGE = 3
LOAD = 4  # the demand for it
SUPPLY_ROWS = 5

# `Road.flows`, by stock: its part of the `Demand` and `Flow` messages.
DEMAND = 0  # S^c
INFLOW = 1
OUTFLOW = 2
TOLD_ARRIVALS = 3  # the part of an entry's demand that is new in this step
FLOW_ROWS = 4

# `Road.stock_splits`, by stock.
FROM_NEAR = 0  # before lane choice, the split ratio to it from the stock before it
MAY_LEAVE = 1  # 0 while it has nowhere to go
FROM_FAR = 2  # from the stock before that one, since the two lane groups' links alternate
WOULD_PAY = 3  # with `trips`: the share that would pay to join the lane, given where it is bound
SPLIT_ROWS = 4

# `Road.classes`, by class.
PCE, INERTIA = range(2)

# `Road.toll_terms`, for each managed link and class.
PAYING = 0  # 1 if the class may pay
WILLING = 1  # the share that would pay to enter here
EXIT_BIAS = 2  # how likely a payer is to take the exits at its end, against any driver of the class
STAYING = 3  # the share that would pay to ride on from here
LEAVING = 4  # the share of the class that has to leave the lane at its end
ON_SALE = 5  # with `trips`: 1 within the hours of a toll that sells to the class
TOLL_ROWS = 6

"""A small scenario file as a person would write it, and ways to edit it as the app does."""

from mlsim_des.app.editing.as_rows import with_value
from mlsim_des.app.editing.sheets import Sheet

ROAD, DEMAND, EXITS, CLASSES = ("corridor",), ("demand",), ("exits",), ("classes",)
PEAK = """\
# The morning peak.
name: Peak
start: "05:00"
end: "07:00"    # early

classes:
  sov: {share: 0.80}
  hov: {share: 0.20, occupancy: 2}

managed_lane:
  eligible: [hov]
  hours: ["06:00-06:30"]   # short

corridor:   # upstream first
  - {id: a, length: 1.0, lanes: 3, managed_lanes: 1, off_ramp: oak}   # the first
  - {id: b, length: 1.0, lanes: 3, managed_lanes: 1, on_ramp: elm}    # the second
  - {id: c, length: 1.0, lanes: 3, managed_lanes: 1}                  # the last

demand:
  mainline: {"05:00": 3000, "06:00": 5000}
  elm: 400   # all morning
exits: {oak: 0.10}
"""


def sheet(draft, path):
    return Sheet(draft.now.data, path, strays=draft.now.strays)


def put(draft, path, value):
    draft.edit(with_value(draft.now.data, path, value))


def type_in(draft, path, row, column, text):
    draft.edit(sheet(draft, path).typed(row, column, text))


def quietly(share):
    pass

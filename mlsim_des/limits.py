"""Sizes past which input is refused, before memory is spent on it."""

from dataclasses import dataclass

from mlsim_des.errors import KeyPath, ScenarioError


@dataclass(frozen=True)
class Limit:
    """The `most` there may be of `what`, and how to `mend` input that has more."""

    most: int
    what: str
    mend: str

    def check(self, amount: float, path: KeyPath = (), where: str = "") -> None:
        if amount > self.most:
            shown = f"{amount:,.0f}" if amount < 1e15 else f"{amount:.3g}"
            raise ScenarioError(
                f"{shown} is over the limit of {self.most:,} {self.what}. {self.mend}", path, where
            )


# Files
_SPLIT = "Split the table, or keep only the rows and columns that you need."
_CHOOSE = "Split the table, or choose its detectors with the option 'stations' or 'freeway'."
TABLE_BYTES = Limit(400_000_000, "bytes in a table file", _CHOOSE)
GZIP_BYTES = Limit(400_000_000, "bytes in a packed table, unpacked", _CHOOSE)
SIFTED_BYTES = Limit(20_000_000_000, "bytes in a file from which detectors are chosen", _SPLIT)
WORKBOOK_BYTES = Limit(100_000_000, "bytes in a workbook, unpacked", "Save the sheet as CSV.")
TABLE_ROWS = Limit(5_000_000, "rows in a table", _SPLIT)
TABLE_COLUMNS = Limit(16_384, "columns in a table", _SPLIT)
TABLE_CELLS = Limit(200_000_000, "cells in a table", _SPLIT)
SCENARIO_TABLE_CELLS = Limit(
    1_000_000, "cells in a corridor, demand or exits table", "Use fewer, longer intervals."
)
YAML_BYTES = Limit(20_000_000, "bytes in a scenario file", "Move long profiles into tables.")
YAML_VALUES = Limit(1_000_000, "values in a scenario file", "Move long profiles into tables.")
YAML_NESTING = Limit(32, "levels of nesting", "Check the brackets and the indentation.")
YAML_ALIASED = Limit(
    500_000, "values repeated by aliases", "Use fewer aliases, or move profiles into tables."
)
EXTENDS = Limit(16, "bases in a chain of 'extends'", "Extend a file nearer the chain's start.")

# Maps
_CUT = "Cut the area out first, as with 'osmium extract'."
MAP_BYTES = Limit(500_000_000, "bytes in an OpenStreetMap file", _CUT)
UNPACKED_MAP_BYTES = Limit(500_000_000, "bytes in a packed map, unpacked", _CUT)
PBF_UNPACKED_BYTES = Limit(1_500_000_000, "bytes in a PBF map, unpacked", _CUT)
MAP_LINKS = Limit(500_000, "freeway and ramp links in a map", _CUT)
OPT_BYTES = Limit(50_000_000, "bytes in an OPT project", "Save fewer scenarios in it.")

# Runs
CELLS = Limit(100_000, "cells", "Raise cell_length, or shorten the road.")
CLASSES = Limit(64, "vehicle classes", "Merge classes that behave alike.")
STEPS = Limit(10_000_000, "steps", "Shorten the run, or lengthen the step.")
NODE_LINKS = Limit(32, "inputs or outputs of one node", "Split the node in two.")
MOVEMENTS = Limit(
    10_000_000,
    "movements (links times outputs times vehicle and destination classes)",
    "Use fewer cells or classes, or more gates.",
)
RECORDED_VALUES = Limit(
    200_000_000, "recorded values", "Raise report_every or cell_length, or shorten the run."
)
PROFILE_VALUES = Limit(
    50_000_000, "profile values (times by ramps by classes)", "Use fewer distinct times."
)
CONTROL_TURNS = Limit(
    2_000_000, "turns of tolls and ramp meters", "Give them 'hours', or shorten the run."
)

# Saved simulations and results
SAVED_BYTES = Limit(
    2_000_000_000, "bytes in a saved file, unpacked", "Record less, with a longer report_every."
)
SAVED_HEADER_BYTES = Limit(
    200_000_000, "bytes of description in a saved file", "Use shorter profiles."
)

# Studies
STUDY_RUNS = Limit(100_000, "runs in a study", "Use fewer days, values or alternatives.")
WORKERS = Limit(256, "local workers", "Use one for each core.")
ALTERNATIVES = Limit(24, "alternatives in an ensemble", "Narrow them down with a sweep first.")
TRIPS = Limit(30_000_000, "departures (runs times intervals)", "Raise report_every.")

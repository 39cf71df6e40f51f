"""The freeway equations of the Highway Capacity Manual (TRB, 7th edition).

They keep the manual's units: feet, mph, and cars an hour. `segments.py` has chapter 12's diagrams
and the levels of service, `junctions.py` the merges, diverges and weaves of chapters 13 and 14, and
`facility.py` applies those along a road.
"""

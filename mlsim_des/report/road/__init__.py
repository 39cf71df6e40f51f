"""The road from above. Every drawing of it starts here.

`geometry` says where the lanes, ramps and gates lie, and `sketch` lays them out as shapes for a
given width. `svg` and `plots/corridor_plot` only turn those shapes into their own medium.
"""

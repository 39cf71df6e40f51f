"""Ranges: a comparison's scenarios, run again and again while its assumptions vary.

In a trial the base and every alternative meet the same assumptions, so their differences are due
to the options alone. Some trials vary everything, and give the ranges. The others move one
assumption each, and show which matters most.
"""

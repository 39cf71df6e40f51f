"""A planner's work: calibrating, the sliders, the usual options, and comparing them."""

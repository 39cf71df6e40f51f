"""The model's equations, applied to a span of links or of nodes. `step.py` is the place to begin.

An agent's span is its own link or node, and the compiled engine's is the whole road. Both engines
therefore do the same arithmetic in the same order.
"""

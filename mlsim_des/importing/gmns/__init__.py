"""Reads GMNS networks into the graph that `maps` traces."""

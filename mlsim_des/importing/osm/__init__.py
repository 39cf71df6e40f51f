"""Reads OpenStreetMap files into the graph that `maps` traces."""

"""Finds a freeway in the graph of a map, traces it and cuts it into segments."""

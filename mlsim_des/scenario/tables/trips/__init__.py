"""Tables of trips from each origin to each destination."""

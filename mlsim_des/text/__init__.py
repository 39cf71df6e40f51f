"""From numbers, values and tables to text. It knows nothing of traffic."""

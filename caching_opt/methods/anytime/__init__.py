"""The methods that can be stopped at any time: their stages, the order of those, and one loop."""

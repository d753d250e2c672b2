"""From a name to a checked Result: the registry, options, and users' functions and programs."""

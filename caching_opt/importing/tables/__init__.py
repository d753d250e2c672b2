"""From a path to a `Table`, by the library for its format."""

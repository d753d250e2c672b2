"""From a path to an `InputTable`, by the library for its format."""

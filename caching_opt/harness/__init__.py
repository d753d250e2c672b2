"""Running methods on suites of instances."""

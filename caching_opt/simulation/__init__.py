"""Operation cycles, and the delivery of requests."""

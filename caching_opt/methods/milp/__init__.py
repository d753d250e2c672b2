"""P1 as a mixed-integer linear program."""

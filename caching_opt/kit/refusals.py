"""The codes in which both ledgers speak of a move."""

# In place of a file, for a move that only adds or only drops.
NO_FILE = -1
# Why a move is refused.
ALLOWED, NOT_HELD, ALREADY_HELD, NO_SPACE, NO_BUDGET = range(5)

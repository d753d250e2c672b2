"""Networks made from a seed, one file each."""

"""What most workers need, loaded once in the process that they are forked from."""

import caching_opt as co
import caching_opt.harness.record
import tests.forking  # noqa: F401

cell = co.generate(users=3, files=6, cache_size=2)
co.solve(cell, "exact", threads=1)
stream = co.generate_stream(cell, cycles=2)
co.foresight(stream, gap=0.5, threads=1)
co.simulate(stream.requests, stream.cycles, stream.cache_size, None, "lru")

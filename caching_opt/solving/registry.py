"""The built-in methods. To add one, write its function and list it here."""

_HOMES = {
    "greedy": "greedy:greedy",
    "greedy-reference": "greedy.reference:greedy_reference",
    "naive": "simple.baselines:naive",
    "probabilistic": "simple.baselines:probabilistic",
    "popular": "simple.baselines:popular",
    "best-response": "simple.best_response:best_response",
    "pipage": "simple.pipage:pipage",
    "exhaustive": "simple.exhaustive:exhaustive",
    "ortools": "milp.direct:ortools",
    "pulp": "milp.direct:pulp",
    "local-search": "anytime.methods:local_search",
    "annealing": "anytime.methods:annealing",
    "lagrangian": "anytime.methods:lagrangian",
    "exact": "anytime.methods:exact",
}
BUILT_IN = {name: f"caching_opt.methods.{home}" for name, home in _HOMES.items()}

# These act on a stream of requests, not on an instance.
_POLICY_HOMES = {
    "fifo": "reactive:Fifo",
    "random": "reactive:Random",
    "lru": "reactive:Lru",
    "lfu": "reactive:Lfu",
    "perfect-lfu": "reactive:PerfectLfu",
    "arc": "reactive:Arc",
    "s3-fifo": "reactive:S3Fifo",
    "sieve": "reactive:Sieve",
    "lce": "reactive:Lce",
    "lcd": "reactive:Lcd",
    "probcache": "reactive:ProbCache",
    "multi-lru": "reactive:MultiLru",
    "lazy-lru": "reactive:LazyLru",
    "qlru-delta": "reactive:QlruDelta",
    "ftl": "leaders:Ftl",
    "ftpl": "leaders:Ftpl",
    "oga": "gradient:Oga",
    "adaptive": "adaptive:Adaptive",
}
POLICIES = {name: f"caching_opt.online.policies.{home}" for name, home in _POLICY_HOMES.items()}

CERTIFYING = ("lagrangian", "exact")
# The others use their seed only to break ties, so a benchmark runs them once.
RANDOM = {
    "probabilistic",
    "annealing",
    "random",
    "probcache",
    "multi-lru",
    "lazy-lru",
    "qlru-delta",
    "ftpl",
    "oga",
}

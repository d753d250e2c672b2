"""A worked example of an external program. It needs only a JSON library, in any language.

caching-opt bench quick -m 'program:python examples/most_wanted_program.py {instance} {solution}'
"""

import json
import sys
from pathlib import Path

instance = json.loads(Path(sys.argv[1]).read_text())
caches = []
for user, demand in enumerate(instance["demand"]):
    ranked = sorted(range(len(demand)), key=lambda file: -demand[file])
    if "previous" in instance:
        new = [file for file in ranked if file not in instance["previous"][user]]
        over_budget = set(new[instance["update_budget"][user] :])
        ranked = [file for file in ranked if file not in over_budget]
    caches.append(ranked[: instance["cache_size"][user]])
Path(sys.argv[2]).write_text(json.dumps({"placement": caches}))

"""A worked example of an external program. It needs only a JSON library, in any language.

caching-opt bench quick -m 'program:python examples/most_wanted_program.py {instance} {solution}'
"""

import json
import sys
from pathlib import Path

instance = json.loads(Path(sys.argv[1]).read_text())
delay, caches = instance["delay"], []
for user in range(len(delay)):
    # Each cache holds what is wanted most by its own user and by those that it can serve.
    near = [
        row
        for i, row in enumerate(instance["demand"])
        if i == user or (delay[i][user] is not None and delay[i][user] < delay[i][i])
    ]
    wanted = [sum(column) for column in zip(*near, strict=True)]
    ranked = sorted(range(len(wanted)), key=lambda file: -wanted[file])
    if "previous" in instance:
        new = [file for file in ranked if file not in instance["previous"][user]]
        over_budget = set(new[instance["update_budget"][user] :])
        ranked = [file for file in ranked if file not in over_budget]
    caches.append(ranked[: instance["cache_size"][user]])
Path(sys.argv[2]).write_text(json.dumps({"placement": caches}))

"""The public names. `__init__.py` reads this list, and loads each name on first use."""

from .benchmark import bench as bench
from .demand.arrivals import Arrivals as Arrivals
from .demand.forecasts import kernel_forecast as kernel_forecast
from .demand.intensity import estimate_intensity as estimate_intensity
from .demand.pooled import pooled_forecast as pooled_forecast
from .formats.instance_file import save as save
from .harness.library import Reference as Reference
from .harness.library import load as load
from .harness.library import reference as reference
from .harness.library import suite as suite
from .importing.building import import_instance as import_instance
from .importing.readers import read_delay as read_delay
from .importing.readers import read_demand as read_demand
from .importing.readers import read_log as read_log
from .importing.readers import read_positions as read_positions
from .kit.caches import Caches as Caches
from .kit.population import evaluate_many as evaluate_many
from .online.environment import environment as environment
from .online.foresight.check import foresight_bound as foresight_bound
from .online.foresight.solve import foresight as foresight
from .online.policies.planner import planner as planner
from .online.stream import Cycle as Cycle
from .online.stream import Stream as Stream
from .online.traffic import generate_stream as generate_stream
from .problem.certificate import certified_bound as certified_bound
from .problem.delay import delay_tables as delay_tables
from .problem.delay import evaluate as evaluate
from .problem.errors import CachingOptError as CachingOptError
from .problem.errors import InfeasibleError as InfeasibleError
from .problem.errors import InputError as InputError
from .problem.errors import MethodError as MethodError
from .problem.instance import Instance as Instance
from .problem.network import network as network
from .problem.prices.bound import priced_bound as priced_bound
from .problem.requests import Requests as Requests
from .problem.result import Result as Result
from .radio.link import expected_delay as expected_delay
from .report.outcome import Outcome as Outcome
from .scenarios.catalogue import generate as generate
from .simulation.cycles import simulate as simulate
from .simulation.delivery import deliver as deliver
from .solving.solve import solve as solve

__version__: str
from .harness.streams import build_stream as build_stream

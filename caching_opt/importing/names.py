"""The known names of columns. `docs/formats.md` lists them."""

import re
from collections.abc import Sequence
from functools import lru_cache

_ID, _NAME = "(s|id|uid|no|nr|number|index)?", "(name|label)"
_USER = "(user|client|customer|device|visitor|viewer|subscriber|reviewer|ue)"
_FILE = "(file|content|item|object|movie|video|url|uri|path|resource|page|document)"
_CACHE = "(cache|helper|server|(small|femto)?cell|s?bs|ap|station|site)"
_NODE = "(node|host|user|person|device|site|router)"
_FROM = f"(source|src|from|sender|origin|tx|transmitter){_NODE}?"
_TO = f"(target|dst|dest|destination|to|receiver|rx){_NODE}?"
_ADDRESS = "(ip|addr|address|ipaddress)"
_DELAY = "(?!.*(std|dev|jitter|var|unit|count|loss)).*(delay|latenc|rtt|(?<!p)ping(?!s)|owd).*"
_SUM = "(requests|demand|count|hits|views|share|users|files|delay|latency|rows?|columns?|grand)?"

# For each role, patterns for a `plain` name. A later one counts only if no column has an earlier.
KNOWN = {
    "user": [
        f"{_USER}{_ID}|uid|((http)?request)?(c|client|remote|user|src|source)?{_ADDRESS}",
        f"{_USER}{_NAME}|(remote|client)host|cdns",
        f"(member|account|requester|listener|node){_ID}|csusername",
    ],
    "file": [
        f"{_FILE}{_ID}|cs(uristem|ur[il])|(client|httprequest)?request(ur[il]|path)|request",
        f"{_FILE}{_NAME}|(obj|(object|cache)?key|asset|song|track|product|book|article|blob){_ID}",
        "oid|asin|isbn|urlpath|title|artist(id)?",
    ],
    "time": [
        "(timestamp|unixtime|epoch|time(?=ms))(ms|s|utc)?|datetime|ts",
        "time|clock|t|start(time)?|tstart|begin|firstseen|(contact|op|event|access)time",
        "date|day|createdat|when|snapshot|slot|step",
    ],
    "date": ["date|day"],
    "count": [
        "counts?|(n|num|numberof|total)?req(uest)?s|(req|request|access|play|hit|view)count",
        "demand|hits|views|plays|clicks|downloads|accesses|weight|freq(uency)?|cnt|n|0",
    ],
    "size": ["(file|obj|object)?size|(sc)?bytes|bodybytessent|length"],
    "operation": [
        "(cs|http|(client|httprequest)?request)?method|verb|op|operation|cmd|command|iotype"
    ],
    "status": ["(sc|http|edgeresponse|httprequest)?status(code)?|responsecode"],
    "query": ["(csuri|ur[il])?query(string)?|args"],
    "end": ["(end|stop)(time)?|t(end|stop)|lastseen"],
    "source": [
        f"{_FROM}{_ID}",
        f"{_FROM}({_NAME}|{_ADDRESS})",
        f"({_NODE}(id)?|id)[1ai](id)?|u|i|parent",
    ],
    "target": [
        f"{_TO}{_ID}",
        f"{_TO}({_NAME}|{_ADDRESS})",
        f"({_NODE}(id)?|id)[2bj](id)?|v|j|child",
    ],
    "cache": [f"{_CACHE}{_ID}", f"{_CACHE}{_NAME}"],
    "base": ["base(station|delay)?|m?bs|macro(cell)?|origin"],
    "delay": [f"(?=.*(avg|mean|average|median)){_DELAY}", f"{_DELAY}|(time)?ms|seconds|frames"],
    "length": ["(?!queue).*(length|dist).*|len|.*km"],
    "weight": [".*(weight|cost|metric).*|hops"],
    "capacity": ["cachesize|size|capacity|storage|slots"],
    "x": ["(coord|pos|point)?x(coord(inate)?|pos)?(k?m|(kilo)?met(re|er)s|deg(rees)?)?"],
    "y": ["(coord|pos|point)?y(coord(inate)?|pos)?(k?m|(kilo)?met(re|er)s|deg(rees)?)?"],
    "latitude": ["lat(itude)?(deg)?"],
    "longitude": ["(lon|lng|long|longitude)(deg)?"],
    # Of a matrix's rows, or of positions.
    "label": [
        f"({_USER}|{_NODE}|receiver)(s|{_NAME})?|ip",
        f"({_USER}|{_NODE})(id|no|nr|number)|id",
        "name|label|index|row|unnamed0",
    ],
    "total": [f"{_SUM}((sub)?totals?|sum|average|avg|mean|median)(of|per)?{_SUM}"],
    "remark": ["(remark|note|comment|description|annotation|memo)s?"],
    # Numbers that are neither a delay nor a count.
    "other": [
        "rating|score|.*rank|rssi|snr|.*(bandwidth|speed|bps|capacity|rate|loss).*|bw|ttl|.*port|keysize"
        "|(its)?key|(edge|link)?id|index|link(label|note|type)|(tx|rx|ip)?ver(sion)?|duration"
    ],
}
_TYPE = re.compile(r"(?<=\w):\s*(token|float|double|u?int|integer|long|str|string|text)(\d*|_seq)$")
_BRACKETS = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$")


def plain(name: str) -> str:
    """Without case, spaces, punctuation, and a type as in `user_id:token`."""
    return re.sub(r"[\W_]+", "", _TYPE.sub("", name[:200].casefold()))


def bare(name: str) -> str:
    """Nor with a unit or a remark in brackets."""
    return plain(_BRACKETS.sub("", name[:200]))


@lru_cache(4096)
def roles_of(name: str) -> dict[str, int]:
    """With the rank that the name has in each."""
    text = bare(name)
    return {
        role: rank
        for role, patterns in KNOWN.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if re.fullmatch(pattern, text)
    }


def named(header: Sequence[str], role: str) -> list[int]:
    """The columns that have the best name for it."""
    ranks = {n: roles_of(name)[role] for n, name in enumerate(header) if role in roles_of(name)}
    return [n for n, rank in ranks.items() if rank == min(ranks.values())]

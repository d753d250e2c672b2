"""What people call the columns of a log, as `plain_name` spells it, in order of preference."""

import re

from caching_opt.importing.tables.table import bare_name, plain_name

QUOTE = "put quotes around a name that has spaces"


def _with_endings(words: str) -> list[str]:
    return [word + ending for word in words.split() for ending in ("", "id", "name", "s")]


USER = _with_endings("user client customer device visitor viewer uid ue")
USER += ["clientip", "cip", "remoteaddr", "remotehost", "ip", "ipaddress"]
USER += ["clientaddr", "clientaddress", "clientipaddress", "clienthost", "remoteip", "userip"]
USER += ["cdns", "remoteaddress", "srcip", "sourceip", "csusername", "subscriberid", "reviewerid"]
# Caddy's and Google Cloud's JSON.
USER += ["requestclientip", "requestremoteip", "httprequestremoteip"]
# As often the server.
HOST = _with_endings("node host")
USER += HOST
FILE = _with_endings("file content item object movie video url uri path resource page document")
FILE += ["csuristem", "request", "csuri", "csurl", "requesturi", "requesturl", "requestpath"]
# These are taken only if nothing better is there, and are no rivals of it.
RARE_USER = _with_endings("subscriber member account requester listener")
RARE_FILE = _with_endings("obj key asset song track artist product book article title blob")
RARE_FILE += ["oid", "asin", "isbn", "objectkey", "cachekey", "urlpath", "clientrequesturi"]
RARE_FILE += ["clientrequestpath", "httprequestrequesturl"]
COUNT = ["count", "counts", "requests", "demand", "hits", "views", "weight", "frequency", "n"]
COUNT += ["cnt", "freq", "plays", "clicks", "downloads", "accesses", "playcount", "hitcount"]
COUNT += [f"{start}requests" for start in ("n", "num", "numberof", "total")]
COUNT += ["requestcount", "reqcount", "accesscount", "reqs", "nreq", "nreqs"]
# A column with such a name may be a count, or a fact about the file.
MAY_COUNT = re.compile(
    r"(count|cnt|requests|reqs|views|hits|plays|clicks|downloads|accesses|visits|occurrences)$"
    r"|^num|^(value|times|quantity|qty|total)$"
)
SIZE = ["size", "bytes", "filesize", "objsize", "objectsize", "scbytes", "bodybytessent", "length"]
METHOD = ["csmethod", "method", "httpmethod", "requestmethod", "verb"]
METHOD += ["clientrequestmethod", "httprequestmethod", "httprequestrequestmethod"]
STATUS = ["scstatus", "status", "statuscode", "httpstatus", "responsecode"]
STATUS += ["edgeresponsestatus", "httprequeststatus"]
QUERY = ["csuriquery", "uriquery", "urlquery", "querystring", "query", "args"]
TIME = ["timestamp", "datetime", "timestampms", "timems", "unixtime", "epoch", "ts", "requesttime"]
TIME += ["time", "date", "day", "createdat", "when", "t"]
# Servers use this name for how long a request took.
ELAPSED = "requesttime"


def spellings(cells: list[str]) -> set[str]:
    return {spell(cell) for cell in cells for spell in (plain_name, bare_name)}

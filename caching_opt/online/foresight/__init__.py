"""The least cost of any policy, even one that knows every request.

A *stay* is one way to serve a request from a cache in its reach. A kept stay takes room from the
last request for that file in the cache's reach; a prefetched one only at the request itself. Each
request takes at most one stay, and at every request the stays in a cache must fit it.

If each cache charges a *rent* for its room at each request, the requests choose alone, and that
gives a bound. A *plan* is a choice of stays that fit.
"""

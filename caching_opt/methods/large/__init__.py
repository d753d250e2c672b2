"""The methods for instances past the limits of tables. All here costs memory by the term.

A *term* is a request together with one cache that could serve it, and a *pair* is a cache and a
file. Placements here are booleans over pairs.
"""

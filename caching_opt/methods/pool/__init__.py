"""Holder sets for each file, and the prices at which those just fill the caches.

At prices λ of space, a file costs p·f(S) + λ(S), where p is its popularity for a unit of size, S
its set of holders, and f the mean delay of those who ask for it. The files then do not compete.
"""

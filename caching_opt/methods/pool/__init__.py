"""Holder sets that all files share, where files differ only in popularity.

At prices λ of space, a file costs p·f(S) + λ(S), where p is its popularity for a unit of size and S
its set of holders. That is one problem for every file, up to the factor p.
"""

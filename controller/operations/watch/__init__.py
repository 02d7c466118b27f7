"""`frantic watch`: one diagnosis that never ends.

`loop` runs a `cycle` at each interval. A cycle sends a `patrol`, adds its evidence to the `memory`,
and raises or lowers each link's `condition`.
"""

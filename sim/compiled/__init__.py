"""The compiled twin of the SimPy model: the same draws and the same events, in the same order.

`sim.model` is the definition and says why things are done; most files here have a namesake there.
`state` declares the records, `build` fills them from a scenario, `loop` holds the calls that numba
compiles, and `fleet` runs them. Importing this package, or `cache`, does not import numba.
"""

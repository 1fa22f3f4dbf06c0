"""The SimPy model: the readable definition of every feature.

A process per demand would spend most of its time in SimPy's bookkeeping, so the things on the shop
floor call each other directly, and ask the clock to call them back when time has to pass.
"""

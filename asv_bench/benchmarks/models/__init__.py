"""Models of networks, power grids and motion, with many sparse constraints.

A data package is imported only when a problem that needs it is built.
"""

"""The other solvers, from the ``bench`` extra.

A module's ``prepare`` builds its model of a problem and returns ``solve(cap)``. That
gives its point (or None) and the seconds of the solve alone, and then its iterations
if it counts them. A solver that can be interrupted stops soon after `cap` seconds.
`setups` lists each workload's peers, and `application_setups` each application's.
"""

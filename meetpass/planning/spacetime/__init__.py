"""Pack trains into a cyclic day for the most profit. Both timetabling planners come down to this.

A train is a path through its own graph of stations and steps of time. Two trains conflict if they take one
track too close together. See chapters 2 and 3 of Cacchiani's thesis, Models and Algorithms for Combinatorial
Optimization Problems arising in Railway Applications.
"""

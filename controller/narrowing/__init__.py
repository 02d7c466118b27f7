"""Adaptive group testing on a network, in rounds.

`model` says what a fault is, and `evidence` holds the packets. `proof` reads them, and trusts
nothing about how they were chosen. `search` chooses the next ones. Nothing here does I/O.
"""

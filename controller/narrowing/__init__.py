"""Narrowing: adaptive group testing on a network, in rounds. Nothing here does I/O.

`narrower` is the way in. Beneath it, `search` chooses the probes, `proof` works out what their
packets show, and `answer` puts that into a diagnosis.
"""

"""Rivals that work in rounds. They share our tests and early stopping, and choose other walks."""

from dataclasses import replace

from frantic.controller.narrowing.rounds import THRIFTY

STRATEGIES = {
    # Every link has a probe of its own. A healthy probe still counts for the links on its way.
    "per-link-sequential": replace(THRIFTY, links_in_tour=1),
    # A cover of closed walks, and binary search in a bad one that avoids only known faults, in
    # the manner of SCMon (Aubry, Lebrun, Vissicchio, Khong, Deville and Bonaventure, INFOCOM 2016).
    "cycle-cover": replace(THRIFTY, piece=0.52, likely=0.3, shun_suspects=False),
}

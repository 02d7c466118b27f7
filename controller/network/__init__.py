"""A network that can be probed: the public `Network`, its agents, and what it has cost."""

"""A user's own network: its inventory, its checks, and the watch."""

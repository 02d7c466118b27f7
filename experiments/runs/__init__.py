"""One experiment: its back end, its method, the runner and the run's folder."""

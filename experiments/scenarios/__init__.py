"""What goes into an experiment: the scenario, and the truth that it leads to."""

"""What comes out of an experiment: the diagnosis beside the truth."""

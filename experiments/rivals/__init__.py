"""Other methods, to compare ours with."""

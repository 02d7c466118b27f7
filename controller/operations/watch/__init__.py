"""`frantic watch`: a diagnosis at each interval, with its state, events and metrics."""

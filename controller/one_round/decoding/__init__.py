"""From one round of measurements to a diagnosis: peeling, fitting and significance tests."""

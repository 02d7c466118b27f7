"""Closed walks from the monitors, and the routes that they follow."""

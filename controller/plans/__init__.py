"""The values that all methods share: probes, plans, batches and measurements."""

"""The paper's method: plan path pairs beforehand, send them once, and decode."""

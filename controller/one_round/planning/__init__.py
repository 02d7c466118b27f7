"""From a topology to probes: options, designs, signatures, walks, and the plan with its file."""

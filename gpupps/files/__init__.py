"""Our own formats: frames, designs, samples, sample plans, results and checkpoints."""

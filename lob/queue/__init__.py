"""Where a resting order stands in the queue, and when it fills."""

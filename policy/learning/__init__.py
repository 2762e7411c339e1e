"""Learn a policy by policy gradient."""

"""Ways to trade an order: the interface, the baselines, learned policies and Gymnasium."""

"""A list of orders traded together: its cost, its dear names, and the risk of the whole."""

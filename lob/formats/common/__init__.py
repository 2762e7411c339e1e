"""What readers share: unpacking, text, checks, the order book builder, and where their days go."""

"""A seeded market with a known gamma and sigma, written as real LOBSTER and ITCH files."""

"""What users' own orders cost, measured on the stored books."""

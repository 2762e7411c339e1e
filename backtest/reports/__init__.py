"""Reports: each is one HTML file that opens offline. They show results and compute none."""

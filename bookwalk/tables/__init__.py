"""Each table of results, built once. `api.cli.output` draws it in a terminal, and `reports` in HTML."""

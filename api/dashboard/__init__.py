"""Pages rendered on the server. Their one script sends forms to the REST interface and keeps them fresh."""

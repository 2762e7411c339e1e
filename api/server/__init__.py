"""The web application: the REST routes and the dashboard, put together and served."""

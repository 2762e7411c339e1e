"""The doors: command line, HTTP, jobs and dashboard. Not a Python interface."""

"""The command line, HTTP, jobs and the dashboard. The Python interface is the package `bookwalk`."""

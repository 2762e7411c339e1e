"""Durable jobs: a ledger in SQL, and workers that run each job in a child process."""

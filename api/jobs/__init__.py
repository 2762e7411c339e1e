"""Durable jobs: a queue in SQL, and workers that run each job in a process of its own."""

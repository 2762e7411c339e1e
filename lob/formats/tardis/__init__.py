"""Tardis.dev downloads: level updates or snapshots, with their trades."""

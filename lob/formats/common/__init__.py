"""What readers share: unpacking, text, checks, calendars, the book builders, and where their days go."""

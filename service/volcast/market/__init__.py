"""What a table of days means: calendars, returns and proxies, and checks. It has no database."""

"""Taking in daily rows and intraday prices."""

"""From checked days to a fit that can answer, and to its pickle."""

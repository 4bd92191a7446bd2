"""The HTTP service: its routes, and the plumbing that they share."""

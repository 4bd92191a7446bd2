"""Reading a request: its path, parameters and body."""

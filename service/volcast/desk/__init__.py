"""What the service does with its database. It owns the transactions, and decides little."""

"""What lies under a transaction: engines, locks, and the database's own troubles."""

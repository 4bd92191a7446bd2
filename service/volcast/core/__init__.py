"""From a series as it stood to its answers, with no database: the same for service and library."""

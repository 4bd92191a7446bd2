"""From a file of daily rows to changes of a series, and what is refused or warned of on the way."""

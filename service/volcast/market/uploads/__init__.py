"""From a file of daily rows to changes of a series, and what is refused or doubted on the way."""

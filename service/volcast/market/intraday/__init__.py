"""From a file of bars or ticks to the changes that it makes to a table of days."""

"""The book at a glance: one row for each series, by its default model."""

"""The overview of the book: one row for each series, by its default model."""

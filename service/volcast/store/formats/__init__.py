"""The bytes that days, fits and answers are stored as. A released format never changes."""

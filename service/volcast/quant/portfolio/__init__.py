"""Several series together. docs/portfolios.md has the method."""

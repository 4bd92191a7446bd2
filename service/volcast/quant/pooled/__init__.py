"""What the pooled model makes of a series' days. docs/auto.md has its equations."""

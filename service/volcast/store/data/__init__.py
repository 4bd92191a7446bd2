"""SQL for what users send: series, their days, and portfolios."""

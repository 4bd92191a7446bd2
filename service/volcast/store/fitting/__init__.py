"""SQL for models, their fits, and the answers that are kept."""

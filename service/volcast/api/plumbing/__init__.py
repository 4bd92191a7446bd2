"""What all routes share: keys, the answer cache, parameters, errors and metrics."""

"""Seeded studies that hold volcast against the papers, and against other models."""

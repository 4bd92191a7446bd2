"""Suspect days. They are found anew from the stored days, so the order of uploads plays no part."""

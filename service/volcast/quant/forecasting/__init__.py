"""From equations and their estimates to the future: expectations and simulation."""

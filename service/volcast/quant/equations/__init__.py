"""State equations as data, and the one recursion that runs them over past days."""

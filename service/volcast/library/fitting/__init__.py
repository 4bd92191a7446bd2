"""From checked days to a fit that can answer, and to its pickle."""

from volcast.library.fitting.dated import WithDates
from volcast.library.fitting.undated import WithoutDates

# What a `FitResult` holds. The two have the same methods, so it need not ask which it has.
InMemoryFit = WithDates | WithoutDates

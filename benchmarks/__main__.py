import platform
import sys
from importlib import import_module

PARTS = (
    "night",
    "fits",
    "first_call",
    "portfolios",
    "dearest",
    "backtest",
    "book_backtest",
    "intraday",
    "book",
    "serving",
)

if __name__ == "__main__":
    wanted = sys.argv[1:] or PARTS
    if not set(wanted) <= set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}. Pick some with: make bench ARGS='fits book'")
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for part in wanted:
        module = import_module(f"benchmarks.{part}")
        print(f"\n{module.__doc__}")
        module.main()

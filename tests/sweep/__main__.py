"""`make sweep`: every family and option on seeded real windows. It exits with 1 on a fault."""

import argparse
import re
import sys
from collections import Counter
from itertools import chain
from multiprocessing import Pool

from tests.sweep import fits, paths, verdict, windows
from tests.sweep.cases import CASES

# For each case. One of a core model has more, so that a rate of 0.3% can be told.
WINDOWS, CORE_WINDOWS, THROUGH_THE_SERVICE = 400, 2000, 20


def of_case(name, first, share):
    count = round(share * (CORE_WINDOWS if CASES[name].is_core else WINDOWS))
    found = [fits.tried(name, first + i) for i in range(count)]
    with paths.service() as api:
        numbers = range(first, first + round(share * THROUGH_THE_SERVICE))
        return found + [paths.tried(api, name, number) for number in numbers]


def print_report(by_case):
    print("| case | windows | no fit, % | why | faults |\n|---|---:|---:|---|---:|")
    for name, outcomes in by_case.items():
        why = Counter(outcome.failure for outcome in outcomes if outcome.failure)
        cells = [name, len(outcomes), f"{100 * why.total() / len(outcomes):.2f}"]
        cells += [", ".join(why), sum(bool(outcome.faults) for outcome in outcomes)]
        print("|", " | ".join(map(str, cells)), "|")
    print("\n| check | windows | faults |\n|---|---:|---:|")
    for check, (made, failed) in verdict.counts([*chain(*by_case.values())]).items():
        print(f"| {check} | {made:,} | {failed} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default=".*", help="a regular expression for their names")
    parser.add_argument("--first", type=int, default=0, help="the first window's seed")
    parser.add_argument("--share", type=float, default=1.0, help="of the usual count of windows")
    given = parser.parse_args()
    names = [name for name in CASES if re.fullmatch(given.cases, name)]
    windows.series()
    with Pool() as pool:
        found = pool.starmap(of_case, [(name, given.first, given.share) for name in names], 1)
    print_report(dict(zip(names, found, strict=True)))
    outcomes = [*chain(*found)]
    print("", *verdict.faults(outcomes), sep="\n")
    sys.exit("\n".join(verdict.complaints(outcomes)) or None)


if __name__ == "__main__":
    main()

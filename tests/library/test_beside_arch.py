"""Both columns of the table in docs/python.md, and that they agree."""

import ast
import re

import numpy as np
import pytest

import volcast
from tests.support.needs import ROOT

PAGE = (ROOT / "docs/python.md").read_text().partition("## Beside `arch`")[2]


def run(cell, names):
    """The value of its last line, if that has one."""
    *lines, last = re.findall("`(.*?)`", cell)
    exec("\n".join(lines), names)
    return (eval if isinstance(ast.parse(last).body[0], ast.Expr) else exec)(last, names)


@pytest.mark.filterwarnings("ignore:.*in log")
def test_ten_tasks_give_the_same_answers():
    from matplotlib import pyplot

    start = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    rows = re.findall(r"^\| (.*) \| (`.*`) \| (`.*`) \|$", PAGE.partition("\n## ")[0], re.MULTILINE)
    theirs, ours = {}, {"volcast": volcast}
    for names in (theirs, ours):
        exec(start, names)
    answers = {task: (run(left, theirs), run(right, ours)) for task, left, right in rows}
    assert len(answers) == 10
    assert all("nu" in str(summary) for summary in answers.pop("the estimates"))
    assert all(len(figure.axes) > 1 for figure in answers.pop("plot"))
    pyplot.close("all")
    for task in ("each day's volatility", "standardised residuals"):
        left, right = answers.pop(task)
        assert left.index.equals(right.index)
        np.testing.assert_allclose(left[100:], right[100:], rtol=0.02, atol=0.002)
    assert answers.pop("fit GARCH with a mean and Student's t") == (None, None)
    # A p-value is sensitive to the first days, and arch's VaR to its unseeded draws.
    tolerances = {"test them": 0.5, "10-day VaR at 99%": 0.15}
    for task, (left, right) in answers.items():
        np.testing.assert_allclose(left, right, tolerances.get(task, 0.02), err_msg=task)

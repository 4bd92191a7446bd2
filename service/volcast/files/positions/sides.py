"""The column that says which positions are short. Missing it would turn a hedge into a bet."""

import re
from collections.abc import Mapping, Sequence

from volcast.files import names

_LONG = re.compile(r"l|b|(long|buy|bought|kauf|achat)(_.*)?")
_SHORT = re.compile(r"s|ss|(short|sell|sold|verkauf|leerverkauf|vente)(_.*)?")
_HEADER = re.compile(r"(.*_)?(side|direction|richtung|long_?short|l_?s|buy_?sell|b_s)(_.*)?")
# A header that asks, and the sign that "yes" gives.
_QUESTIONS = {"short": -1, "is_short": -1, "short_flag": -1, "long": 1, "is_long": 1}
_ANSWERS = dict.fromkeys(["y", "yes", "true", "x", "1"], 1)
_ANSWERS |= dict.fromkeys(["n", "no", "false", "0", ""], -1)


def sign_of(header: str, cell: str) -> int:
    """1 for long, -1 for short, and 0 if the cell names no side."""
    word, asked = names.slug(cell), _QUESTIONS.get(names.slug(header), 0)
    if asked and word in _ANSWERS:
        return asked * _ANSWERS[word]
    return 1 if _LONG.fullmatch(word) else -1 if _SHORT.fullmatch(word) else 0


def side_column(words: Sequence[str], cells: Mapping[int, list[str]], width: int) -> int | None:
    """The column that is headed as the side, or else one whose cells are mostly sides."""
    for i in cells:
        if i < len(words) and (_HEADER.fullmatch(words[i]) or words[i] in _QUESTIONS):
            return i
    for i, texts in cells.items() if width > 2 else ():
        # L, S and B are symbols too, and a fund's name may begin with Short.
        is_named = i < len(words) and names.field_of(words[i]) == "symbol"
        is_first_text = i == min(cells) and len(set(texts)) > 2 and max(map(len, texts)) < 4
        sides = [cell for cell in texts if sign_of("", cell) and cell.count(" ") < 3]
        if not (is_named or is_first_text) and 2 * len(sides) > sum(map(bool, texts)):
            return i
    return None

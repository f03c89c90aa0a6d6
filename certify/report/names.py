"""Users' names and labels, shown so that they cannot pass for a formula, a claim or one another."""

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain, count

from certify.model.questions import Instance

# Letters beyond ASCII that look like no other letter.
GREEK = dict(
    zip(
        "αβγδεζηθλμξπστφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta lambda mu xi pi sigma tau phi chi psi "
            "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
    )
)
_SPARE = dict(zip("qfxuwpgzXYAMStFRCIJN", "rhbvmsceZWBKTkGVHLUE"))  # no letter stands in for two
# Latin letters with their marks, each as one character. They pass for no other letter.
LIGATURES = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O"}
LIGATURES |= {"ł": "l", "Ł": "L"}
ACCENTED = frozenset(LIGATURES) | {
    c
    for c in map(chr, chain(range(0xC0, 0x250), range(0x1E00, 0x1F00)))
    if unicodedata.normalize("NFD", c)[0].isascii() and unicodedata.is_normalized("NFC", c)
}
_LETTER = f"A-Za-z_{''.join(GREEK)}{''.join(sorted(ACCENTED))}"
_PLAIN = re.compile(
    rf"[{_LETTER}][{_LETTER}0-9.]*(\([0-9_,]+\)|\[-?[{_LETTER}0-9.]+(,-?[{_LETTER}0-9.]+)*\])?"
)


def printable(text: str) -> str:
    """A user's text with nothing in it that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def in_quotes(text: str) -> str:
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def title(name: str) -> str:
    """An instance's name: in quotes, unless it is one word."""
    return name if re.fullmatch(r"[\w.+-]*", name) else in_quotes(name)


def unproved(description: str) -> str:
    return f"Note (not proved): {in_quotes(description)}" if description else ""


def names_of(instance: Instance) -> Sequence[str]:
    """The variables as formulas show them. An odd name is quoted, and its odd letters coded."""
    if not instance.variables:
        return [f"x{i}" for i in range(1, instance.question.domain.n + 1)]
    return [name if _PLAIN.fullmatch(name) else _coded(name) for name in instance.variables]


def other_names(own: Sequence[str], instance: Instance) -> str:
    """Say that a certificate's names for the variables differ from the instance's."""
    pairs = zip(own, instance.variables or names_of(instance))
    first, meant = next((pair for pair in pairs if pair[0] != pair[1]), (own[0], own[0]))
    return (
        "The claim is in the instance's names. The certificate's differ: "
        f"it calls {in_quotes(meant)} {in_quotes(first)}."
    )


def _coded(name: str) -> str:
    return '"' + "".join(c if c in ACCENTED else json.dumps(c)[1:-1] for c in name) + '"'


class Letters:
    """Letters for a proof's own objects. None starts a user's name, indexed or not."""

    def __init__(self, names: Iterable[str]) -> None:
        self.taken = {re.sub(r"[_\[(0-9].*", "", name) for name in names}

    def __call__(self, wanted: str) -> str:
        repeated = (wanted * k for k in count(2))
        choices = chain(wanted, _SPARE.get(wanted, ""), repeated)
        return next(letter for letter in choices if letter not in self.taken)

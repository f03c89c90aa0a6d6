"""BoxQP `.in` files: n, then c, then Q, to maximise ½xᵀQx + cᵀx on the unit box."""

from itertools import dropwhile
from typing import Any

from certify.formats.tables import COMMENT, is_words, with_decimal_points
from certify.formats.text import numbered_lines
from certify.model.domains import Box
from certify.model.errors import InputError, at
from certify.model.linalg import scaled
from certify.model.numbers import ONE, counted_bits, vector
from certify.model.quadratic import Quadratic


def read_boxqp(text: str) -> dict[str, Any]:
    lines = list(dropwhile(lambda line: is_words(line[1]), numbered_lines(text, COMMENT)))
    if not lines:
        raise InputError("expected n, then c, then Q, but found no numbers")
    rows = with_decimal_points([(number, line.split()) for number, line in lines])
    with at(f"line {rows[0][0]}"):
        box = Box(n=rows[0][1].pop(0))
    n, numbers, bits = box.n, list[Any](), 0
    count = sum(len(words) for _, words in rows)
    if count != n + n * n:
        raise InputError(f"n = {n} needs {n + n * n} numbers for c and Q, but {count} follow")
    for number, words in rows:
        with at(f"line {number}"):
            for start in range(0, len(words), n):
                part = vector(words[start : start + n])
                numbers += part
                bits = counted_bits(part, bits)
    Q = [scaled(numbers[n * i : n * (i + 1)], ONE / 2) for i in range(1, n + 1)]
    return {
        "description": f"BoxQP file, read as: maximize 1/2 x'Qx + c'x over [0, 1]^{n}",
        "domain": box,
        "maximize": Quadratic(Q, numbers[:n]),
    }

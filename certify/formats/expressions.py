"""Expressions as text or from sympy. Text is parsed, never evaluated."""

import re
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from certify.formats.algebra import expand, raised
from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, NotQuadratic, at, quoted, suggestion
from certify.model.expressions import Expressions
from certify.model.numbers import ONE, number, parse_number
from certify.model.products import polynomial_of
from certify.model.quadratic import Polynomial

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "²": "^2", "³": "^3"}
    | {"≥": ">=", "≤": "<=", "≠": "!="}
    | {chr(0x2080 + digit): str(digit) for digit in range(10)}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\[[0-9, ]+\])?)|(?P<symbol>\*\*|[<>=]=?|!=|\S)"
)
_PLAIN = re.compile(r"([xX])(?:_?([0-9]{1,9})|\[ *([0-9]{1,9}) *\])")
_LIFTED = re.compile(r"X(?:_?([0-9]{1,9})_([0-9]{1,9})|\[ *([0-9]{1,9}) *, *([0-9]{1,9}) *\])")
_RELATIONS = ("<", "<=", "=", "==", "!=", ">=", ">")
# Each by the method that builds it. sympy has the last three with a capital.
FUNCTIONS: dict[str, Callable[..., int]] = {
    "sqrt": Expressions.root,
    "abs": Expressions.absolute,
    "min": Expressions.smallest,
    "max": Expressions.largest,
}

Sides = tuple[int, str, int]  # the places of the two sides, and the relation if there is one


def _outside(function: str) -> InputError:
    return InputError(
        f"the function {quoted(function)} is outside certify's scope; "
        f"it knows {', '.join(FUNCTIONS)}"
    )


class _Variables:
    """What a name stands for: a variable, or the product of two that an entry of X is."""

    def __init__(self, n: int, names: tuple[str, ...]) -> None:
        self.n, self.names = n, {name: i for i, name in enumerate(names, 1)}

    def indices(self, name: str, any_case: bool) -> list[int]:
        """Return the one or two variables, or none if the name is unknown."""
        if name in self.names:
            return [self.names[name]]
        alike = [i for known, i in self.names.items() if any_case and known.lower() == name.lower()]
        indices: list[int] = alike if len(alike) == 1 else []
        if indices and re.fullmatch(r"X[1-9][1-9]", name) and int(max(name[1:])) <= self.n:
            raise InputError(f"{quoted(name)} is ambiguous: write X[i,j] or {name.lower()}")
        if lifted := _LIFTED.fullmatch(name):
            indices = indices or [int(digits) for digits in lifted.groups() if digits]
        elif not indices and (match := _PLAIN.fullmatch(name)):
            digits = match[2] or match[3]
            if match[1] == "X" and match[2] and len(digits) > 1:
                if self.n > 9 or len(digits) > 2:
                    raise InputError(f"{quoted(name)} is ambiguous: write X[i,j] or x[i]")
                indices = list(map(int, digits))
            elif not self.names:
                indices = [int(digits)]
        return indices if all(1 <= i <= self.n for i in indices) else []

    def place(self, build: Expressions, name: str, any_case: bool = True) -> int:
        if not (indices := self.indices(name, any_case)):
            known = suggestion(name, self.names) if self.names else f"; they are x1 to x{self.n}"
            raise InputError(f"{quoted(name)} is not one of the variables{known}")
        return reduce(build.times, map(build.variable, indices))


class _SympyWalker:
    def __init__(self, build: Expressions, variables: _Variables) -> None:
        self.build, self.variables = build, variables
        self.symbols: dict[str, Any] = {}
        self.known: dict[int, tuple[Any, int]] = {}  # each is kept, so that its id is not reused

    def __call__(self, e: Any, depth: int = 0) -> int:
        if id(e) not in self.known:
            checkpoint()
            limits.limit(depth, limits.NESTING, "levels of nesting")
            self.known[id(e)] = e, self._place(e, depth + 1)
        return self.known[id(e)][1]

    def _place(self, e: Any, depth: int) -> int:
        build, kind = self.build, type(e).__name__
        if getattr(e, "is_Symbol", False) or getattr(e, "is_Indexed", False):
            if self.symbols.setdefault(e.name, e) != e:
                raise InputError(f"two different symbols are both named {quoted(e.name)}")
            return self.variables.place(build, e.name, any_case=False)
        if getattr(e, "is_Add", False):
            return build.total(*[self(term, depth) for term in e.args])
        if getattr(e, "is_Mul", False) or getattr(e, "is_Pow", False):
            return self._quotient(e.args if e.is_Mul else [e], depth)
        if kind in ("Abs", "Min", "Max") and type(e).__module__.startswith("sympy."):
            return FUNCTIONS[kind.lower()](build, *[self(part, depth) for part in e.args])
        if getattr(e, "is_number", False) and not (e.is_Rational or e.is_Float):
            raise InputError(f"the coefficient {quoted(str(e))} is not rational")
        if getattr(e, "is_Function", False):
            raise _outside(kind)
        return build.number(number(e))

    def _quotient(self, factors: Any, depth: int) -> int:
        """sympy writes a/b as a·b⁻¹."""
        build, above, below = self.build, list[int](), list[int]()
        for e in factors:
            if not e.is_Pow:
                above.append(self(e, depth))
            elif e.exp == -1:
                below.append(self(e.base, depth))
            elif e.exp.is_Number and e.exp < 0:
                below.append(raised(build, self(e.base, depth), self(-e.exp, depth)))
            else:
                above.append(raised(build, self(e.base, depth), self(e.exp, depth)))
        top = reduce(build.times, above or [build.number(ONE)])
        return build.over(top, reduce(build.times, below)) if below else top


class _Parser:
    def __init__(self, text: str, build: Expressions, variables: _Variables) -> None:
        self.build, self.variables = build, variables
        self.tokens = _TOKEN.finditer(text.translate(_SPELLINGS))
        self.kind, self.word, self.column, self.depth = "", "", 1, 0
        self.upcoming = next(self.tokens, None)
        self.advance()

    def advance(self) -> str:
        passed, match = self.word, self.upcoming
        self.upcoming = next(self.tokens, None)
        self.kind, self.word = (match.lastgroup or "", match[0]) if match else ("end", "")
        self.column = match.start() + 1 if match else self.column + len(passed)
        return passed

    def unexpected(self) -> InputError:
        return InputError(f"unexpected {quoted(self.word)}" if self.word else "the text ends early")

    def sum(self) -> int:
        terms = [self.product()]
        while self.word in ("+", "-"):
            checkpoint()
            is_negative, term = self.advance() == "-", self.product()
            terms.append(self.build.negative(term) if is_negative else term)
        return self.build.total(*terms)

    def is_side_by_side(self) -> bool:
        """That is a product, as in 2x1 or a(a − b)."""
        return self.kind == "name" or self.word == "("

    def product(self) -> int:
        total = self.signed()
        while self.is_side_by_side() or self.word in ("*", "/"):
            if self.is_side_by_side() or self.advance() == "*":
                total = self.build.times(total, self.signed())
                continue
            divisor = self.signed()
            if self.is_side_by_side() and self.build.constant(divisor) is None:
                raise InputError("a/b c is ambiguous: write a/(b c) or a/b*c")
            total = self.build.over(total, divisor)
        return total

    def signed(self) -> int:
        self.depth += 1
        limits.limit(self.depth, limits.NESTING, "levels of nesting")
        if self.word in ("+", "-"):
            is_negative, result = self.advance() == "-", self.signed()
            result = self.build.negative(result) if is_negative else result
        else:
            result = self.atom()
            if self.word in ("^", "**"):
                self.advance()
                result = raised(self.build, result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> int:
        if self.kind == "number":
            tail = re.search(r"[eE][0-9]*", self.word)
            if tail and tail[0] in self.variables.names:
                raise InputError(f"{quoted(self.word)} is ambiguous: put * before {tail[0]}")
            result = self.build.number(parse_number(self.word))
        elif self.kind == "name" and self.is_call():
            result = self.call()
        elif self.kind == "name":
            result = self.variables.place(self.build, self.word)
        elif self.word == "(":
            self.advance()
            result = self.sum()
            if self.word != ")":
                raise self.unexpected()
        else:
            raise self.unexpected()
        self.advance()
        return result

    def is_call(self) -> bool:
        if not self.upcoming or self.upcoming[0] != "(":
            return False
        is_variable = bool(self.variables.indices(self.word, any_case=True))
        if is_variable and self.word.lower() in FUNCTIONS:
            raise InputError(f"{quoted(self.word)} is ambiguous: it is a variable and a function")
        if not is_variable and self.word.lower() not in FUNCTIONS:
            raise _outside(self.word)
        return not is_variable

    def call(self) -> int:
        """It stops at the closing bracket."""
        name, operands = self.advance().lower(), list[int]()
        while self.word == ("," if operands else "("):
            self.advance()
            operands.append(self.sum())
        if self.word != ")":
            raise self.unexpected()
        if name in ("sqrt", "abs") and len(operands) > 1:
            raise InputError(f"{name} takes one argument")
        return FUNCTIONS[name](self.build, *operands)

    def sides(self) -> Sides:
        try:
            left = self.sum()
            relation = self.advance() if self.word in _RELATIONS else ""
            right = self.sum() if relation else self.build.total()
            if self.word:
                raise self.unexpected()
        except InputError:
            with at(f"character {self.column}"):
                raise
        return left, relation, right


def read_sides(build: Expressions, value: Any, n: int, names: tuple[str, ...]) -> Sides:
    """Add text or a sympy expression to `build`. Without a relation, its right side is 0."""
    variables = _Variables(n, names)
    if getattr(value, "shape", None) == (1, 1) and hasattr(value, "free_symbols"):
        value = value[0, 0].doit()  # as x.T * Q * x is in sympy
    if isinstance(value, str):
        for name in names:
            match = _TOKEN.fullmatch(name)
            plain = match and match.lastgroup == "name" and name == name.translate(_SPELLINGS)
            if not plain and name in value:
                raise InputError(f"{quoted(name)} is a name, but reads as a formula; give Q and c")
        return _Parser(value, build, variables).sides()
    walk = _SympyWalker(build, variables)
    if getattr(value, "is_Relational", False):
        return walk(value.lhs), value.rel_op, walk(value.rhs)
    if hasattr(value, "as_expr"):
        return walk(value.as_expr()), "", build.total()
    raise InputError(f'expected text or {{"Q": …, "c": …}}, found {quoted(value)}')


def read_expression(value: Any, n: int, names: tuple[str, ...]) -> tuple[Polynomial, str]:
    """Return the left side less the right one, and the relation between them if there is one.

    >>> read_expression("X12 <= x1", 2, ())
    ({(1, 2): 1, (1,): -1}, '<=')
    """
    build = Expressions()
    left, relation, right = read_sides(build, value, n, names)
    (difference,) = expand(build, [build.minus(left, right)])
    if difference is None:
        raise NotQuadratic("it is not a quadratic with rational coefficients")
    return polynomial_of(difference), relation


def names_in(values: Iterable[Any]) -> list[str]:
    """Return the variables of these texts and sympy expressions, in the order of their names.

    >>> names_in(["x10 + sqrt(x2) > a"])
    ['a', 'x2', 'x10']
    """
    names = set[str]()
    for value in values:
        if isinstance(value, str):
            text = value.translate(_SPELLINGS)
            for match in _TOKEN.finditer(text):
                is_call = text[match.end() : match.end() + 20].lstrip().startswith("(")
                names.update([match[0]] if match.lastgroup == "name" and not is_call else [])
        else:
            symbols: set[Any] = getattr(value, "free_symbols", set())
            bases = {s.base.label for s in symbols if getattr(s, "is_Indexed", False)}
            names.update(map(str, symbols - bases))
    return sorted(names, key=lambda name: re.sub("[0-9]+", lambda m: m[0].zfill(20), name))

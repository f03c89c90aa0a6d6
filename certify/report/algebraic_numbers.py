"""An algebraic number as people write it: a radical if it is one, and else a polynomial's root."""

from functools import cached_property
from typing import Any

from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_poly

from certify.model.algebraic import Number, Root
from certify.report.decimals import about, brief, decimal

_SMALL_PRIMES = 1000  # whose powers are taken out of a radicand
_LONGEST = 400  # characters of a formula that is worth reading in a sentence
_SHOWN_BITS = 64  # that the decimals rest on, at least


def _middle(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def _zeros(p: fmpz_poly) -> list[arb]:
    """Return disjoint balls around the real zeros, from the least up."""
    zeros: Any = p.complex_roots()
    return sorted([z.real for z, _ in zeros if z.imag.is_zero()], key=_middle)


def _polynomial_words(p: fmpz_poly) -> str:
    text = ""
    for k, t in reversed(list(enumerate(p.coeffs()))):
        word = "" if not k else "t" if k == 1 else f"t^{k}"
        term = word if word and abs(t) == 1 else f"{abs(t)}{'*' * bool(word)}{word}"
        text += ((" - " if text else "-") if t < 0 else " + " * bool(text)) + term if t else ""
    return text


class Exact:
    """A number of a checked root's field. Balls that are proved to hold it decide each sign."""

    def __init__(self, number: Number, root: Root) -> None:
        self.root, self.p = root, fmpz_poly(list(root.polynomial))
        self.q = fmpq_poly(list(number)) % fmpq_poly(self.p)
        self.rational: fmpq | None = self.q[0] if self.q.degree() < 1 else None

    @property
    def data(self) -> str | list[str]:
        """As JSON has it."""
        return list(map(str, self.q.coeffs())) if self.rational is None else str(self.rational)

    @cached_property
    def polynomial(self) -> fmpz_poly:
        """Its own minimal polynomial."""
        p, degree = fmpq_poly(self.p), self.p.degree()
        columns = [self.q.left_shift(k) % p for k in range(degree)]
        found = fmpq_mat([[column[i] for i in range(degree)] for column in columns]).minpoly()
        return found.numer() // found.numer().content()

    @cached_property
    def _place(self) -> tuple[int, list[arb]]:
        """Its place among its polynomial's real zeros, and those."""
        bits = 2 * _SHOWN_BITS
        while True:
            with ctx.workprec(bits):
                _, low, high = self.root
                inside = [t for t in _zeros(self.p) if not (t < low or t > high)]
                ball = sum([t * inside[0] ** k for k, t in enumerate(self.q.coeffs())], arb())
                zeros = _zeros(self.polynomial)
                met = [k for k, t in enumerate(zeros) if t.overlaps(ball)]
                if len(inside) == len(met) == 1:
                    return met[0], zeros
            bits *= 2

    @property
    def near(self) -> fmpq:
        return (
            self.rational if self.rational is not None else _middle(self._place[1][self._place[0]])
        )

    @cached_property
    def _radical(self) -> tuple[fmpq, fmpq, fmpz, int] | None:
        """Return a, b, c and k such that it is a + b·c^(1/k), if there are such."""
        p, k = fmpq_poly(self.polynomial), self.polynomial.degree()
        a = -p[k - 1] / (k * p[k])
        constant, *others, _ = (p(fmpq_poly([a, 1])) / p[k]).coeffs()
        if any(others):
            return None
        is_above = constant < 0 if k % 2 else self._place[0] == 1
        b, c = fmpq(1 if is_above else -1, constant.q), abs(constant.p) * constant.q ** (k - 1)
        for prime, power in c.factor(_SMALL_PRIMES):
            b, c = b * prime ** (power // k), c // prime ** (power // k * k)
        return a, b, c, k

    def _decimals(self) -> str:
        """Enough of them that no other zero is as near."""
        digits, (own, zeros) = 10, self._place
        gaps = [abs(_middle(t) - self.near) for k, t in enumerate(zeros) if k != own]
        while any(gap * 10 ** (digits - 2) < abs(self.near) for gap in gaps):
            digits += 10
        return decimal(self.near, digits)

    def _formula(self, is_latex: bool) -> str | None:
        if self._radical is None:
            return None
        a, b, c, k = self._radical
        below = a.q.lcm(b.q)
        root = f"√{c}" if k == 2 else f"{'*' * (abs(b * below) != 1)}{c}^(1/{k})"
        root = rf"\sqrt{f'[{k}]' * (k > 2)}{{{c}}}" if is_latex else root
        term = f"{abs(b * below)}" * (abs(b * below) != 1) + root
        above = f"{a * below} {'+' if b > 0 else '-'} {term}" if a else "-" * (b < 0) + term
        if below == 1:
            return above
        return (
            rf"\frac{{{above}}}{{{below}}}"
            if is_latex
            else f"({above})/{below}"
            if a
            else f"{above}/{below}"
        )

    @property
    def text(self) -> str:
        """In full, unless that is too long to read."""
        if self.rational is not None:
            return brief(self.rational)
        if (formula := self._formula(False)) and len(formula) <= _LONGEST:
            return f"{formula} ({about(self.near)})"
        words = _polynomial_words(self.polynomial)
        words = (
            words
            if len(words) <= _LONGEST
            else f"a polynomial of degree {self.polynomial.degree()}"
        )
        return f"the root of {words} near {self._decimals()}"

    @property
    def short(self) -> str:
        """As one of several in a line."""
        formula = brief(self.rational) if self.rational is not None else self._formula(False)
        return formula if formula and len(formula) <= _LONGEST // 10 else about(self.near)

    @property
    def latex(self) -> str | None:
        """A radical's formula, if it is one that fits a line."""
        formula = self.rational is None and self._formula(True)
        return formula if formula and len(formula) <= _LONGEST // 5 else None

    def as_sympy(self) -> Any:
        import sympy

        def exact(t: fmpq | fmpz) -> Any:
            return sympy.Rational(int(fmpq(t).p), int(fmpq(t).q))

        if self.rational is not None:
            return exact(self.rational)
        if self._radical:
            a, b, c, k = self._radical
            return exact(a) + exact(b) * sympy.root(exact(c), k)
        coefficients = [int(t) for t in reversed(self.polynomial.coeffs())]
        return sympy.CRootOf(sympy.Poly(coefficients, sympy.Symbol("t")), self._place[0])

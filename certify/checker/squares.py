"""Squares: a matrix is PSD."""

from certify.checker.arithmetic import require
from certify.checker.remainders import Remainder
from certify.model.linalg import nonzeros
from certify.model.proofs import Squares


def variables_of(squares: Squares, size: int) -> set[int]:
    found: set[int] = set()
    for _, form in squares.terms:
        require(len(form) <= size, "a square has too many coefficients")
        if len(found) < size:
            found.update(i for i, _ in nonzeros(form))
    return found


def take_squares(R: Remainder, squares: Squares) -> Remainder:
    """R must have the squares' variables in play."""
    terms, centre, widths = squares
    require({len(centre), len(widths)} <= {0, R.size - 1}, "centre or widths has the wrong length")
    require(all(width > 0 for width in widths), "a width is not positive")
    R = R.suited_to(terms)
    R.rewrite(centre, widths)
    require(all(w > 0 for w, _ in terms), "a square's weight is not positive")
    require(all(len(s) <= R.size for _, s in terms), "a square has too many coefficients")
    R.subtract_squares(terms)
    return R


def require_psd(R: Remainder, squares: Squares) -> None:
    dominant = take_squares(R, squares).is_dominant()
    require(dominant, "the identity fails: what is left is not diagonally dominant")

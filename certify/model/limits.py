"""Limits on input. flint aborts the process on absurd sizes, so these apply before it sees data."""

from certify.model.errors import TooLarge

INSTANCE_BYTES = 2**28
CERTIFICATE_BYTES = 2**30
DIGITS = 100_000
CERTIFICATE_DIGITS = 2_000_000
EXPONENT = 10_000
MATRIX_BITS = 2**31
VARIABLES = 100_000
DIMENSION = 1000  # variables, wherever a matrix or a method is dense
ROWS = 400_000
DENSE_ENTRIES = 10**8
NONZEROS = 10_000_000
NESTING = 100
TERMS = 500_000  # of a polynomial
DEGREE = 1000  # of a polynomial, and for each part of a rational exponent
ROOT_DEGREE = 32  # of an algebraic number's polynomial
ROOT_BITS = 2000  # of its coefficients, and of the ends of its interval
EXPRESSION_WORK = 5_000_000
FACET_WORK = 300_000_000
SPARSE_LENGTH = 1_000_000

# Reading and checking may take WORK_BASE + WORK_PER_BYTE * (the file's bytes) units of work.
WORK_BASE = 30_000_000
WORK_PER_BYTE = 100


def limit(amount: int, most: int, what: str) -> None:
    if amount > most:
        raise TooLarge(f"too many {what}: the limit is {most:,}")

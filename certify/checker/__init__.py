"""The trusted part: exact arithmetic decides whether a certificate proves its claim.

A file for each section of docs/certificates.md: points, verdicts, squares, trees, identities,
covers, integers, variables, lemmas, ranges and balls; and for any degree nonlinear, systems,
refutations and liftings. Below them, `arithmetic`, `differences`,
`intervals` and `remainders` compute, and count their work with `model.meter`.
`referee` is a second, independent checker.
"""

from certify.checker.verdicts import Verified, verify, verify_text

__all__ = ["Verified", "verify", "verify_text"]

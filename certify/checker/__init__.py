"""The trusted part: exact arithmetic decides whether a certificate proves its claim.

Read in this order: verdicts (what each verdict needs), points, trees, identities, covers.
"""

from certify.checker.verdicts import Verified, verify

__all__ = ["Verified", "verify"]

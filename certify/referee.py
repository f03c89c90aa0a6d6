"""The referee's checker, under the name that it was released with."""

import sys

from certify.checker.referee import Invalid, check, main

__all__ = ["Invalid", "check", "main"]

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

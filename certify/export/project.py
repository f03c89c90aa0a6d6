"""A folder that `make` compiles with Coq alone."""

import re
from hashlib import sha256
from importlib.resources import files
from itertools import pairwise
from pathlib import Path

from certify.export.theorems import coq_files
from certify.formats.files import write_atomically
from certify.model import limits
from certify.model.certificate_text import certificate_text
from certify.model.errors import InputError
from certify.model.proofs import Certificate
from certify.report.document import long_integers

# Each file needs only those before it.
_LIBRARY = "Definitions Algebra Squares Descent Covers Identities Lemmas Trees Variables"
_LIBRARY += " Reductions Parts Domains Newton Balls Curves Cones Relaxations Tools"
_LIBRARY += " Polynomials Systems Algebraic Spelling"
_PATHS = "-Q Certify Certify -Q Evidence Evidence -Q Theorems Theorems"
_MOST_VARIABLES = 2000  # a statement spells out every row
_HEADING = "# Written by certify export."
_RULES = f"""\
{_HEADING} `make` checks every theorem and prints its assumptions.
COQC ?= coqc
all: $(patsubst %.v,%.vo,$(wildcard Theorems/*.v))
COMPILE = ulimit -s $$(ulimit -Hs); $(COQC) -q -noglob {_PATHS}
Theorems/%.vo: Theorems/%.v Evidence/%.vo
\t$(COMPILE) $<
Evidence/%.vo: Evidence/%.v Certify/Spelling.vo
\t$(COMPILE) $<
Certify/%.vo: Certify/%.v
\t$(COMPILE) $<
clean:
\trm -f */*.vo */*.vok */*.vos */.*.aux
.PHONY: all clean
.SECONDARY:
"""


def _write(path: Path, text: str) -> None:
    """An unchanged file keeps its date, so that make does not repeat its work."""
    if not path.is_file() or path.read_bytes() != text.encode():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text.encode())


def prepare(folder: Path) -> None:
    makefile, names = folder / "Makefile", _LIBRARY.split()
    ours = makefile.is_file() and makefile.read_bytes().startswith(_HEADING.encode())
    for name in () if ours else ("Makefile", "_CoqProject", "Certify"):
        if (folder / name).exists():
            raise InputError(f"{folder / name}: is not from certify export; choose another folder")
    order = [f"Certify/{later}.vo: Certify/{earlier}.vo\n" for earlier, later in pairwise(names)]
    _write(makefile, _RULES + "".join(order))
    _write(folder / "_CoqProject", _PATHS + "\n")
    for name in names:
        _write(
            folder / f"Certify/{name}.v",
            files("certify.export").joinpath(f"coq/{name}.v").read_text("utf-8"),
        )


def add(folder: Path, certificate: Certificate) -> Path:
    """The theorem's file. Its name is ASCII, and ends in the start of the certificate's hash."""
    limits.limit(certificate.instance.question.domain.n, _MOST_VARIABLES, "variables for Coq")
    words = re.findall("[A-Za-z0-9]+", certificate.instance.name[:60])
    digest = sha256(certificate_text(certificate).encode()).hexdigest()[:8]
    module = "_".join(["theorem", *words, digest])
    with long_integers():
        theorem, evidence = coq_files(certificate, module)
    _write(folder / f"Evidence/{module}.v", evidence)
    _write(folder / f"Theorems/{module}.v", theorem)
    return folder / f"Theorems/{module}.v"

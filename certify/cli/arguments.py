"""The command line's grammar and help."""

import argparse
import os
from typing import Any

from certify import __version__
from certify.formats import MATRIX_FORMATS, MODEL_FORMATS
from certify.model.floats import MEANINGS
from certify.model.relaxations import PARTS, PSD_RLT
from certify.model.versions import VERSIONS
from certify.report.names import printable

_PATHS = "a file, a folder, or - for standard input"
_PROVE_END = """\
examples:
  certify point.json
  certify model.lp --timeout 60 --out proofs
  certify matrix.csv --completely-positive
  certify Y.npy --point --domain box --tolerance 1e-7

exit code: 0 all decided, 2 unusable input, 3 something undecided or only bounded"""
_QUESTIONS = {
    "completely-positive": "is the matrix completely positive?",
    "copositive": "is the matrix copositive?",
    "positive-semidefinite": "is the matrix PSD?",
    "doubly-nonnegative": "is the matrix PSD and entrywise nonnegative?",
    "psd-plus-nonnegative": "is the matrix the sum of a PSD and a nonnegative one?",
    "point": "is the matrix Y = [1 x'; x X] in the hull of --domain?",
    "minimize": "the minimum of x'Qx on --domain",
    "maximize": "the maximum of x'Qx on --domain",
    "inequality": "is x'Qx >= 0 on --domain?",
    "max-cut": "the maximum cut of an edge list: a line i j, or i j w, for each edge",
    "qubo": "the minimum of x'Qx over binary x, for Q as such a list",
}


def _positive(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 4096:
        raise argparse.ArgumentTypeError("expected a whole number from 1 to 4096")
    return int(text)


def _command(commands: Any, name: str, run: str, summary: str, epilog: str = "") -> Any:
    parser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    return parser


def _json_flag(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def _reading_flags(parser: Any) -> None:
    group = parser.add_argument_group("reading instances")
    add, formats = group.add_argument, MODEL_FORMATS + MATRIX_FORMATS
    add(
        "--tolerance",
        metavar="T",
        help="for a point or a cone: accept a member within T, entrywise",
    )
    add(
        "--relaxation",
        metavar="NAME",
        nargs="?",
        help="ask about a relaxation: psd, diag, rlt and tri, joined by + (default: psd+rlt)",
    )
    add(
        "--format",
        type=str.lower,
        choices=formats,
        metavar="EXT",
        help="read as if the file ended in .EXT: " + " ".join(formats),
    )
    # Short for --format, which --floats would make ambiguous.
    add("--f", dest="format", type=str.lower, choices=formats, help=argparse.SUPPRESS)
    add(
        "--floats",
        choices=MEANINGS,
        default="binary",
        help="what a float in a binary file means: its exact value (default), "
        "its shortest decimal, or the simplest fraction that rounds to it; "
        "the last also reads a model file's 0.333333333333 as 1/3",
    )
    group = parser.add_argument_group("asking about a bare matrix or an edge list")
    asks = group.add_mutually_exclusive_group()
    for name, text in _QUESTIONS.items():
        key = name.replace("-", "_")
        asks.add_argument(f"--{name}", dest="ask", action="store_const", const=key, help=text)
    group.add_argument(
        "--off-diagonal",
        choices=("twice", "once"),
        help="how entries off the diagonal count: in a QUBO twice by default, as in Biq Mac; "
        "in a .qplib file once by default, and twice in GALAHAD's",
    )
    group.add_argument(
        "--edge-header",
        choices=("yes", "no"),
        help="whether an edge list's first line gives its sizes or column names, and is no edge",
    )
    group.add_argument(
        "--edge-repeats",
        choices=("once", "sum"),
        help="how a pair counts that is listed again, in either direction",
    )
    group.add_argument("--domain", help="box, simplex, or a domain as JSON text or a JSON file")
    group.add_argument(
        "--variable", metavar="NAME", help="which variable of a MATLAB or Octave file"
    )


def _prove(commands: Any) -> None:
    parser = _command(
        commands,
        "prove",
        "prove.run",
        "prove instances and write their certificates (the default)",
        _PROVE_END,
    )
    add = parser.add_argument
    add("paths", nargs="*", metavar="PATH", help=_PATHS)
    add("--out", metavar="DIR", help="where certificates go (default: beside each instance)")
    _json_flag(parser)
    add("--timeout", metavar="SECONDS", help="for one instance; the best proved result is reported")
    add(
        "--gap",
        help="stop an optimisation at this relative gap, such as 0.01; also "
        "the gap of within-gap (default: 1e-6)",
    )
    add(
        "--algebraic",
        action="store_true",
        help="give an irrational optimum exactly, and allow irrational atoms",
    )
    add("--solution", metavar="FILE", help="measure another solver's .sol file, and start from it")
    add(
        "--resume",
        metavar="CERTIFICATE",
        nargs="?",
        const="",
        help="go on from this bounded certificate (default: the one that would be replaced)",
    )
    add("--verbose", action="store_true", help="say which bounds were tried, and what each gained")
    add("--v", dest="variable", help=argparse.SUPPRESS)  # short for --variable, as it always was
    add("--solver", default="clarabel", help="an SDP solver that cvxpy has (default: clarabel)")
    add(
        "--threads",
        type=_positive,
        metavar="N",
        help="cores for one branch-and-bound tree (default: all, up to 8)",
    )
    add = parser.add_argument_group("batches").add_argument
    add(
        "--jobs",
        "-j",
        type=_positive,
        metavar="N",
        help="prove N instances at a time, in worker processes",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask cluster, for a batch's instances or for one instance's nodes",
    )
    add("--archive", metavar="DIR", help="reuse the proofs in this archive, and add new ones")
    _reading_flags(parser)


def _check(commands: Any) -> None:
    end = "exit code: 0 all hold, 1 a certificate was rejected, 2 unusable input"
    parser = _command(
        commands, "check", "check.run", "verify certificates and say what each proves", end
    )
    parser.add_argument("paths", nargs="+", metavar="PATH", help=_PATHS)
    parser.add_argument(
        "--instance", metavar="FILE", help="require that each is about exactly this instance"
    )
    _json_flag(parser)
    _reading_flags(parser)


def _present(commands: Any) -> None:
    parser = _command(
        commands, "explain", "present.explain", "print a certificate's proof as mathematics"
    )
    parser.add_argument("path", metavar="CERTIFICATE")
    parser.add_argument(
        "--format", type=str.lower, choices=("text", "markdown", "latex"), help="default: text"
    )
    # Short for --format, which --fragment would make ambiguous.
    parser.add_argument("--f", dest="format", type=str.lower, help=argparse.SUPPRESS)
    parser.add_argument(
        "--fragment", action="store_true", help="LaTeX without a preamble, for \\input"
    )
    parser.add_argument("--out", metavar="FILE", help="default: standard output")
    parser = _command(
        commands, "plot", "present.plot", "draw a 2-D or 3-D domain with the atoms or the cut"
    )
    parser.add_argument("path", metavar="CERTIFICATE")
    parser.add_argument(
        "--out", metavar="FILE", help=".png, .pdf or .svg (default: a .png beside it)"
    )
    parser = _command(
        commands,
        "referee",
        "present.referee",
        "export a second checker: one file, standard library only",
    )
    parser.add_argument("--out", metavar="FILE", help="default: standard output")


def _export(commands: Any) -> None:
    parser = _command(
        commands, "export", "export.run", "write certificates as theorems that Coq checks"
    )
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="a certificate, a folder or an archive"
    )
    parser.add_argument("--to", type=str.lower, choices=("coq",), default="coq")
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder, for `make -C DIR`")


def _archive(commands: Any) -> None:
    parent = _command(commands, "archive", "", "keep checked certificates in a citable folder")
    actions = parent.add_subparsers(required=True, metavar="ACTION")
    for name, run, summary in (
        ("add", "archive.add", "check certificates and add them"),
        ("list", "archive.listing", "list the entries, and the archive's hash"),
        ("show", "archive.show", "check one entry and show it"),
        ("verify", "archive.verify", "check everything again; find altered and missing files"),
    ):
        parser = _command(actions, name, run, summary)
        parser.add_argument("archive", metavar="ARCHIVE", help="the archive's folder")
        if name == "add":
            parser.add_argument("paths", nargs="+", metavar="PATH", help=_PATHS)
        if name == "show":
            parser.add_argument("key", metavar="ENTRY", help="a name, or the start of a hash")
        if name == "verify":
            parser.add_argument(
                "--hash", help="require this archive hash, or 12 or more digits of it"
            )
        _json_flag(parser)


def _with_resume(arguments: list[str]) -> list[str]:
    """Only a certificate is a value of --resume. Anything else after it is a path."""
    if "--resume" not in arguments:
        return arguments
    k = arguments.index("--resume")
    if not "".join(arguments[k + 1 : k + 2]).endswith(".cert.json"):
        return [*arguments[:k], "--resume=", *arguments[k + 1 :]]
    return arguments


def _with_relaxation(arguments: list[str]) -> list[str]:
    """Only a name is a value of --relaxation. Anything else after it is a path."""
    result = []
    for now, after in zip(arguments, [*arguments[1:], ""]):
        is_name = after.lower().split("+")[0].strip() in PARTS and (
            after == PSD_RLT.name or not os.path.exists(after)
        )
        is_flag = len(now) > 4 and "--relaxation".startswith(now)
        result.append(f"--relaxation={PSD_RLT.name}" if is_flag and not is_name else now)
    return result


def parse(arguments: list[str]) -> argparse.Namespace:
    if arguments[1:2] == ["-AMPL"]:
        return argparse.Namespace(run="ampl.run", stub=arguments[0], settings=arguments[2:])
    parser = argparse.ArgumentParser(
        prog="certify",
        description="Exact, checkable proofs for nonconvex quadratic and polynomial problems.",
        epilog="`certify PATH...` is short for `certify prove PATH...`. Each command has --help.\n"
        "`certify STUB -AMPL [timeout=S gap=G threads=N out=DIR]` is the AMPL protocol.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    formats = f"reads certificate formats {', '.join(map(str, VERSIONS))} and archive format 1"
    parser.add_argument(
        "-v", "--version", action="version", version=f"certify {__version__}\n{formats}"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for build in (_prove, _check, _present, _export, _archive):
        build(commands)
    if arguments and arguments[0] not in (*commands.choices, "-h", "--help", "-v", "--version"):
        from difflib import get_close_matches

        close = get_close_matches(arguments[0], commands.choices, 1, 0.75)
        if close and "." not in arguments[0] and not os.path.exists(arguments[0]):
            parser.error(f"no such command or file; did you mean `certify {close[0]}`?")
        arguments = ["prove", *arguments]
    arguments = _with_resume(_with_relaxation(arguments))
    options, extra = parser.parse_known_args(arguments)
    if extra and (
        not hasattr(options, "paths") or any(t.startswith("-") and t != "-" for t in extra)
    ):
        parser.error(f"unrecognized arguments: {printable(' '.join(extra))}")
    if extra:
        options.paths += extra
    if options.run == "prove.run" and not options.paths:
        if not options.resume:
            parser.error("the following arguments are required: PATH")
        options.paths = [options.resume]
    return options

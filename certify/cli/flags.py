"""How the flags say that instances are to be read."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from certify.formats.sources import Reading
from certify.formats.text import read_text
from certify.model.errors import InputError, at
from certify.model.instance_json import read_domain
from certify.model.jsontext import loads
from certify.model.numbers import number
from certify.model.relaxations import named


def reading_of(options: Namespace) -> Reading:
    domain = options.domain
    with at("--domain"):
        if domain is not None and options.ask not in (
            "point",
            "minimize",
            "maximize",
            "inequality",
        ):
            raise InputError("goes only with --point, --minimize, --maximize or --inequality")
        if domain is not None and domain.lower() not in ("box", "simplex"):
            inline = domain.lstrip().startswith("{")
            domain = read_domain(loads(domain if inline else read_text(Path(domain))))
    if options.tolerance is not None:
        with at("--tolerance"):
            number(options.tolerance)
    if options.relaxation is not None:
        with at("--relaxation"):
            named(options.relaxation)
    if (options.edge_header or options.edge_repeats) and options.ask not in ("max_cut", "qubo"):
        raise InputError("--edge-header and --edge-repeats go only with --max-cut or --qubo")
    how = Reading(options.ask, domain, options.format, options.variable, options.tolerance)
    return replace(
        how,
        relaxation=options.relaxation,
        twice=options.off_diagonal and options.off_diagonal == "twice",
        edge_header=options.edge_header and options.edge_header == "yes",
        floats=options.floats,
        edge_repeats=options.edge_repeats,
        certificates=getattr(options, "resume", None) is not None,
    )

"""A ball as a term of the Coq checker."""

from certify.export.literals import listed, rational, row, table
from certify.export.trees import squares
from certify.model.domains import Domain, constraints
from certify.model.numbers import ONE, Vector, sparse
from certify.model.proofs import Ball


def ball_term(ball: Ball) -> str:
    moving = set(ball.moving)
    flags = listed(str(i in moving).lower() for i in range(max(moving, default=0) + 1))
    return f"(Ball {rational(ball.radius)} {rational(ball.sigma)} {flags} {squares(ball.squares)})"


def near_term(domain: Domain, x: Vector, ball: Ball) -> str:
    """Coq treats a held constraint as one that is reduced by itself."""
    inequalities, equations = constraints(domain) or ([], [])
    forms, count = [*inequalities, *equations], len(inequalities)
    weights: dict[int, Vector] = {
        k: sparse([(place, ONE)], len(ball.held)) for place, k in enumerate(ball.held)
    }
    weights |= dict(ball.reduced)
    each = [weights.get(k, ()) for k in range(len(forms))]
    tables = map(table, ([forms[k] for k in ball.held], each[:count], each[count:]))
    return f"(Near {row((ONE, *x))} {ball_term(ball)} {' '.join(tables)})"

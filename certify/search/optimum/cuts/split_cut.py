"""A linear cut that holds on both sides of a gap, and the nodes that prove it."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.linalg import nonzeros, scaled
from certify.model.numbers import ZERO, Scalar, scalar, sparse
from certify.model.proofs import Gap, Node, Ranges, Split
from certify.search.budget import Budget
from certify.search.exact.diophantine import to_bits
from certify.search.numeric.floats import Array
from certify.search.numeric.forms import Forms
from certify.search.optimum.presolve.row_bounds import row_terms
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_BITS = 20  # of a cut's coefficients, and of its multipliers beyond that
_PROOF = 600  # work


class SplitCut(NamedTuple):
    """In floats. On each side, the form is at least a combination of the rows and of that side."""

    form: Array
    gap: Array
    below: Array  # multipliers of the rows, and last of the side
    above: Array

    def proved(
        self, problem: Problem, region: Region, forms: Forms, budget: Budget
    ) -> tuple[tuple[Node, ...], Region]:
        """The cut is rounded, and its constant is raised until its other side is empty."""
        budget.spend(_PROOF)
        size, number = len(problem.f), region.first + len(region.added)
        factor = 2.0 ** (_BITS - np.frexp(np.abs(self.form[1:]).max())[1])
        slopes = [(i, fmpq(round(t * factor))) for i, t in enumerate(self.form.tolist()) if i]
        gap = sparse(enumerate(fmpq(int(t)) for t in self.gap.tolist()), size)
        sides = scaled(gap, -1), sparse([(0, gap[0] - 1), *[e for e in gap.entries if e[0]]], size)
        leaves, needed = list[Node](), []
        for side, y in zip(sides, (self.below, self.above)):
            pairs = zip([*forms.numbers, number + 1], (y * factor).tolist())
            used: dict[int, Scalar] = {k: scalar(to_bits(t, 2 * _BITS)) for k, t in pairs if t}
            total = [ZERO, *[-t for _, t in slopes]]
            for k, m in used.items():
                for i, t in nonzeros(side if k > number else region.form(problem, k)):
                    total[i] += m * t
            tops = [(t, region.sides[t > 0][i]) for i, t in enumerate(total) if t]
            if not all(top for _, top in tops):
                return (), region
            needed.append(sum([t * top.value for t, top in tops if top], ZERO))
            leaves.append(Ranges(row_terms(used | {number: 1}, size, ZERO)))
        cut = sparse([(0, fmpq(max(needed).floor() + 1)), *slopes], size)
        return (Split(scaled(cut, -1)), Gap(gap), *leaves), region.within([cut])

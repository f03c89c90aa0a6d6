"""Theorems about a set of matrices: a hull, a relaxation or a cone."""

from collections.abc import Sequence

from flint import fmpq

from certify.checker.arithmetic import moments
from certify.export import spelling
from certify.export.literals import listed, plain_table, rational, row
from certify.export.statement import Part, Statement, applied, exact, instantiated
from certify.model.linalg import rows_of, stack
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.quadratic import constant_form, form, parts, shifted
from certify.model.questions import MatrixQuestion


def _oriented(cut: Matrix, given: Matrix) -> Matrix:
    """Each pair's whole coefficient on the entry of an asymmetric matrix that bounds it best."""
    size = range(len(cut))

    def share(i: int, j: int) -> int:
        gain = cut[i][j] * (given[j][i] - given[i][j])
        return 2 if gain > 0 else int(not gain)

    return tuple(tuple(cut[i][j] * share(i, j) for j in size) for i in size)


def _asymmetry(given: Matrix) -> tuple[fmpq, Matrix]:
    """The largest difference of two mirrored entries, and the matrix that measures it."""
    size = range(len(given))
    gap, i, j = max((given[j][i] - given[i][j], i, j) for i in size for j in size)
    return gap, tuple(
        tuple(fmpq(((a, b) == (i, j)) - ((a, b) == (j, i))) for b in size) for a in size
    )


class AboutASet(Statement):
    def in_set(self, given: Matrix, K: str, M: Matrix, proof: str) -> Part:
        """`proof` shows K of the matrix named B, which is M."""
        A = self.define("A", "table", plain_table(given))
        if self.verdict == "member":
            return Part(f"{K} (entries A)", f"exact {proof.replace('{B}', A)}.")
        B, distance = (
            self.table(M),
            max(abs(s - t) for rows in zip(M, given) for s, t in zip(*rows)),
        )
        t, N = exact(min(distance, self.tolerance)), len(given)
        term = f"{applied('within', N, t, A, B, f'({K})')} {proof.replace('{B}', B)}"
        return Part(f"exists B, near {N} (Q2R {t}) (entries A) B /\\ {K} B", f"exact ({term}).")

    def outside(self, given: Matrix, K: str, C: Matrix, c: fmpq, proof: str) -> Part:
        """`proof` shows that the matrix named C has a product of at least c with each member."""
        A, name, N = self.define("A", "table", plain_table(given)), self.table(C), len(given)
        t, proof = exact(self.tolerance), proof.replace("{C}", name)
        if not self.tolerance:
            return Part(
                f"~ {K} (entries A)",
                f"exact ({applied('non_member', N, A, name, rational(c), f'({K})')} {proof}).",
            )
        claim = f"~ exists B, near {N} (Q2R {t}) (entries A) B /\\ {K} B"
        return Part(
            claim, f"exact ({applied('far', N, t, A, name, rational(c), f'({K})')} {proof})."
        )

    def atoms(self, lead: Sequence[fmpq], order: int) -> tuple[str, Matrix]:
        atoms = self.evidence.atoms or ()
        terms = listed((f"({rational(a.weight)}, {self.point(a, lead)})" for a in atoms), "\n  ")
        total = moments([a.weight for a in atoms], [(*lead, *a.point) for a in atoms], order)
        return self.hidden.name("atoms", terms), total

    def hull_cut(self, Y: Matrix) -> tuple[Matrix, fmpq]:
        if cut := self.evidence.cut:
            return _oriented(shifted(cut, -cut[0][0]), Y), -cut[0][0]
        gap, C = _asymmetry(Y)
        side = fmpq(1 if Y[0][0] < 1 else -1)
        return (C, ZERO) if gap > 2 * self.tolerance else (constant_form(side, len(Y) - 1), side)

    def about_a_point(self, Y: Matrix) -> Part:
        N, cut = len(Y), self.evidence.cut or constant_form(ZERO, len(Y) - 1)
        if self.relaxed:
            K = f"relaxation {self.cone}"
            if self.verdict == "member":
                return self.in_set(
                    Y, K, Y, applied("relaxed_member", self.cone, "{B}", self.squares())
                )
            C, c = self.hull_cut(Y)
            return self.outside(
                Y,
                K,
                C,
                c,
                applied(
                    "relaxed_lower_bound", self.cone, "{C}", rational(c), self.nonnegative(cut)
                ),
            )
        small = spelling.is_small(self.domain)
        F = self.define_domain(not small)
        own = f"(feasible {F})"
        if small:
            x = [f"(x {i}%nat)" for i in range(1, N)]
            own = self.define(
                "F",
                "vector -> Prop",
                "fun x => " + (" /\\ ".join(spelling.conditions(self.domain, x)) or "True"),
            )
        same = "ltac:(intros; arithmetic)" if small else "(fun _ _ same => same)"
        if self.verdict != "non-member":
            atoms, M = self.atoms((ONE,), N)
            member = applied("hull_member", N, F, "{B}", atoms)
            proof = f"(hull_mono {N} (feasible {F}) {own} _ {same} {member})"
            return self.in_set(Y, f"hull {N} {own}", M, proof)
        C, c = self.hull_cut(Y)
        support = applied("hull_support", N, F, "{C}", rational(c), self.nonnegative(cut))
        return self.outside(
            Y,
            f"hull {N} {own}",
            C,
            c,
            f"(fun B member => {support} B (hull_mono {N} {own} (feasible {F}) B {same} member))",
        )

    def in_cone(self, question: MatrixQuestion, K: str) -> Part:
        A, N, E = question.A, len(question.A), self.evidence.entrywise or ()
        M = self.evidence.nearby or A
        if question.cone == "completely_positive":
            atoms, M = self.atoms((), N)
            proof = applied("cp_member", N, "{B}", atoms)
        elif question.cone == "copositive":
            proof = applied("copositive_member", N, "{B}", self.nonnegative(form(M)))
            if self.verdict == "member" and N <= spelling.MOST_VARIABLES and spelling.is_short(A):
                claim = f"forall {' '.join(self.x)} : R, {''.join(f'0 <= {x} -> ' for x in self.x)}"
                term = f"(proj2 {proof.replace('{B}', self.table(A))} {listed(self.x)})"
                script = instantiated(term)
                return Part(f"{claim}\n     0 <= {spelling.polynomial(form(A), self.x)}", script)
        elif question.cone == "psd_plus_nonnegative":
            P = self.table(rows_of(stack(M) - stack(E)))
            proof = applied("spn_member", "{B}", P, self.table(E), self.squares())
        else:
            lemma = "psd_member" if question.cone == "positive_semidefinite" else "dnn_member"
            proof = applied(lemma, "{B}", self.squares())
        return self.in_set(A, K, M, proof)

    def about_a_matrix(self, question: MatrixQuestion) -> Part:
        A, N, evidence, cone = question.A, len(question.A), self.evidence, question.cone
        K = f"{cone} {N}" if cone == "completely_positive" else cone
        if self.verdict != "non-member":
            return self.in_cone(question, K)
        x = evidence.point.point if evidence.point else (ZERO,) * N
        Q = parts(evidence.cut)[0] if evidence.cut else tuple(tuple(s * t for t in x) for s in x)
        C = _oriented(Q, A) if evidence.cut or evidence.point else _asymmetry(A)[1]
        if cone == "completely_positive":
            proof = applied("cp_support", N, "{C}", self.nonnegative(form(Q)))
        elif cone == "copositive":
            proof = applied("copositive_support", "{C}", self.hidden.name("row", row(x)))
        elif cone == "positive_semidefinite":
            proof = applied("psd_support", "{C}", self.squares())
        elif cone == "doubly_nonnegative":
            proof = applied(
                "dnn_support", "{C}", self.table(evidence.entrywise or ()), self.squares()
            )
        else:
            proof = applied("spn_support", "{C}", self.table(Q), self.squares())
        return self.outside(A, K, C, ZERO, proof)

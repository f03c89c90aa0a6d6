"""A certificate as two Coq files: a theorem to read, and its evidence."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from certify.checker.arithmetic import moments
from certify.export import spelling
from certify.export.literals import comment, listed, plain_table, rational, row, table
from certify.export.relaxed import Relaxed
from certify.export.trees import Definitions, squares
from certify.model.domains import constraints, generators, integers
from certify.model.linalg import rows_of, stack
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Atom, Certificate, Identity, Squares, Tree
from certify.model.quadratic import constant_form, evaluate, form, inner, parts, shifted
from certify.model.questions import Inequality, MatrixQuestion, Membership, Optimum

_TRIVIAL = (Tree((Identity(),)),)


class Part(NamedTuple):
    """One conjunct of the theorem."""

    statement: str
    proof: str


def _applied(lemma: str, *arguments: object) -> str:
    """The lemma's last premise is that the checker accepts."""
    return f"({lemma} {' '.join(map(str, arguments))} ltac:(compute_it))"


def _instantiated(term: str) -> str:
    """Proves a spelt-out claim from the general one, at the same point."""
    return f"intros. pose proof {term} as P.\n    lapply P; clear P; intros; arithmetic."


def _value(t: fmpq) -> str:
    return f"({t.p} # {t.q})"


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


class _Theorem:
    def __init__(self, certificate: Certificate) -> None:
        self.question, self.verdict = certificate.instance.question, certificate.verdict
        self.evidence, self.domain = certificate.evidence, self.question.domain
        self.hidden, self.data = Definitions(), list[str]()
        self.x = [f"x{i}" for i in range(1, self.domain.n + 1)]
        self.tolerance: fmpq = getattr(self.question, "tolerance", None) or ZERO
        relaxation = self.question.relaxation
        self.relaxed = Relaxed(self.domain, relaxation) if relaxation else None
        self.cone = ""
        if self.relaxed and relaxation:
            self.data += self.relaxed.definitions()
            self.cone = f"{str(relaxation.psd).lower()} constraints"

    def define(self, name: str, kind: str, term: str, shown: bool = True) -> str:
        if not shown:
            return self.hidden.name(kind, term)
        self.data.append(f"Definition {name} : {kind} :=\n  {term}.")
        return name

    def define_domain(self, shown: bool) -> str:
        if rows := constraints(self.domain):
            whole = integers(self.domain)
            flags = listed(str(i in whole).lower() for i in range(1, max(whole, default=0) + 1))
            term = f"Constraints\n  {plain_table(rows[0])}\n  {plain_table(rows[1])}\n  {flags}"
        else:
            term = f"Pieces {self.domain.n}\n  {listed(map(plain_table, generators(self.domain)))}"
        return self.define("F", "domain", term, shown)

    def point(self, atom: Atom, lead: Sequence[fmpq] = (ONE,)) -> str:
        weights = [ZERO] * max((i + 1 for i, _ in atom.combination), default=0)
        for i, t in atom.combination:
            weights[i] += t
        return f"(Point {row((*lead, *atom.point))} {atom.piece} {row(weights)})"

    def squares(self, part: Squares | None = None) -> str:
        return self.hidden.name("squares", squares(part or self.evidence.psd or Squares()))

    def table(self, M: Matrix) -> str:
        return self.hidden.name("table", table(M))

    def nonnegative(self, q: Matrix) -> str:
        trees = _TRIVIAL if self.evidence.nonnegative is None else self.evidence.nonnegative
        if not self.relaxed:
            return self.hidden.proof(self.domain, q, trees)
        tight, identity = self.relaxed.proof(trees[0])
        name = self.hidden.name("list (row * nat * consequence)", tight)
        return f"{name} {self.hidden.name('consequence', identity)}"

    # Claims about a quadratic

    def general(self, question: Optimum | Inequality, shown: bool) -> list[Part]:
        """In the words of Definitions.v."""
        evidence, above = self.evidence, getattr(question, "maximize", False)
        where = self.cone or self.define_domain(shown)
        p, prefix = ("Y", "relaxed_") if self.relaxed else ("z", "")
        inside = f"relaxation {where} Y" if self.relaxed else f"feasible {where} z"
        if self.verdict == "infeasible":
            proof = self.nonnegative(constant_form(-ONE, self.domain.n))
            return [Part(f"forall {p}, ~ {inside}", _applied(f"{prefix}infeasible", where, proof))]
        f = self.define("f", "table", plain_table(question.f), shown)
        value, found = f"lifted {f} Y" if self.relaxed else f"quadratic {f} z", []
        point = evidence.point and self.hidden.name("point", self.point(evidence.point))
        if self.verdict == "unbounded":
            lemma = f"{prefix}unbounded_{'above' if above else 'below'}"
            beyond = f"b < {value}" if above else f"{value} < b"
            return [
                Part(
                    f"forall b, exists {p}, {inside} /\\ {beyond}",
                    _applied(lemma, where, f, self.escape(point)),
                )
            ]
        if self.verdict != "invalid":
            b = evidence.bound or ZERO
            q = question.excess(b) if isinstance(question, Optimum) else question.f
            claim = f"{value} <= Q2R {_value(b)}" if above else f"Q2R {_value(b)} <= {value}"
            lemma = f"{prefix}{'upper' if above else 'lower'}_bound"
            found.append(
                Part(
                    f"forall {p}, {inside} -> {claim}",
                    _applied(lemma, where, f, _value(b), self.nonnegative(q)),
                )
            )
        if self.verdict != "valid":
            v = _value(self.attained(question))
            witness = point or f"{self.table(evidence.moments or ())} {self.squares()}"
            found.append(
                Part(
                    f"exists {p}, {inside} /\\ {value} = Q2R {v}",
                    _applied(f"{prefix}attained", where, f, v, witness),
                )
            )
        return found

    def attained(self, question: Optimum | Inequality) -> fmpq:
        evidence = self.evidence
        if self.verdict == "optimal":
            return evidence.bound or ZERO
        if evidence.point:
            return evaluate(question.f, (ONE, *evidence.point.point))
        return inner(question.f, evidence.moments or ())

    def escape(self, point: str | None) -> str:
        evidence = self.evidence
        if evidence.direction:
            ends = [self.table(evidence.moments or ()), self.table(evidence.direction)]
            rest = self.hidden.name("squares", squares(evidence.direction_psd or Squares()))
            return f"(Direction {' '.join(ends)} {self.squares()} {rest})"
        d = self.hidden.name("row", row((ZERO, *(evidence.ray or ()))))
        return f"(Ray (coordinates {point}) {d})" if self.relaxed else f"{point} {d}"

    def spelt(self, question: Optimum | Inequality) -> list[Part]:
        general, x, found = self.general(question, False), self.x, []
        given, f = spelling.conditions(self.domain, x), spelling.polynomial(question.f, x)
        names, z = " ".join(x), f"(padded {listed(['1', *x])})"
        every = f"forall {names} : R," + "".join(f" {c} ->" for c in given)
        some = f"exists {names} : R," + "".join(f" {c} /\\" for c in given)
        above = getattr(question, "maximize", False)
        if self.verdict == "unbounded":
            values = ", ".join(f"(z {i}%nat)" for i in range(1, len(x) + 1))
            script = (
                f"intro b. destruct ({general[0].proof} b) as (z & Z). exists {values}. arithmetic."
            )
            return [Part(f"forall b : R, {some} " + (f"b < {f}" if above else f"{f} < b"), script)]
        if self.verdict == "infeasible":
            return [Part(f"{every} False", f"intros. apply ({general[0].proof} {z}). arithmetic.")]
        if self.verdict != "invalid":
            b = self.evidence.bound or ZERO
            script = _instantiated(f"({general[0].proof} {z})")
            found.append(
                Part(f"{every}\n     " + (f"{f} <= {b}" if above else f"{b} <= {f}"), script)
            )
        if point := self.evidence.point:
            at = "".join(f"let {name} := {t} in " for name, t in zip(x, point.point))
            end = "< 0" if self.verdict == "invalid" else f"= {self.attained(question)}"
            found.append(
                Part(
                    at + "".join(f"{c} /\\ " for c in given).rstrip() + f"\n     {f} {end}",
                    "arithmetic.",
                )
            )
        return found

    def about_a_quadratic(self, question: Optimum | Inequality) -> list[Part]:
        point, bound = self.evidence.point, self.evidence.bound or ZERO
        numbers = [*question.f, (bound, *(point.point if point else ()))]
        if not self.relaxed and spelling.is_small(self.domain) and spelling.is_short(numbers):
            return self.spelt(question)
        found = [Part(claim, f"exact {proof}.") for claim, proof in self.general(question, True)]
        if self.verdict == "invalid":
            found.append(
                Part(
                    f"Q2R {_value(self.attained(question))} < 0",
                    "unfold Q2R; cbn [Qnum Qden]; lra.",
                )
            )
        return found

    # Claims about a set of matrices

    def in_set(self, given: Matrix, K: str, M: Matrix, proof: str) -> Part:
        """`proof` shows K of the matrix named B, which is M."""
        A = self.define("A", "table", plain_table(given))
        if self.verdict == "member":
            return Part(f"{K} (entries A)", f"exact {proof.replace('{B}', A)}.")
        B, distance = (
            self.table(M),
            max(abs(s - t) for rows in zip(M, given) for s, t in zip(*rows)),
        )
        t, N = _value(min(distance, self.tolerance)), len(given)
        term = f"{_applied('within', N, t, A, B, f'({K})')} {proof.replace('{B}', B)}"
        return Part(f"exists B, near {N} (Q2R {t}) (entries A) B /\\ {K} B", f"exact ({term}).")

    def outside(self, given: Matrix, K: str, C: Matrix, c: fmpq, proof: str) -> Part:
        """`proof` shows that the matrix named C has a product of at least c with each member."""
        A, name, N = self.define("A", "table", plain_table(given)), self.table(C), len(given)
        t, proof = _value(self.tolerance), proof.replace("{C}", name)
        if not self.tolerance:
            return Part(
                f"~ {K} (entries A)",
                f"exact ({_applied('non_member', N, A, name, rational(c), f'({K})')} {proof}).",
            )
        claim = f"~ exists B, near {N} (Q2R {t}) (entries A) B /\\ {K} B"
        return Part(
            claim, f"exact ({_applied('far', N, t, A, name, rational(c), f'({K})')} {proof})."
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
                    Y, K, Y, _applied("relaxed_member", self.cone, "{B}", self.squares())
                )
            C, c = self.hull_cut(Y)
            return self.outside(
                Y,
                K,
                C,
                c,
                _applied(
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
            member = _applied("hull_member", N, F, "{B}", atoms)
            proof = f"(hull_mono {N} (feasible {F}) {own} _ {same} {member})"
            return self.in_set(Y, f"hull {N} {own}", M, proof)
        C, c = self.hull_cut(Y)
        support = _applied("hull_support", N, F, "{C}", rational(c), self.nonnegative(cut))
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
            proof = _applied("cp_member", N, "{B}", atoms)
        elif question.cone == "copositive":
            proof = _applied("copositive_member", N, "{B}", self.nonnegative(form(M)))
            if self.verdict == "member" and N <= spelling.MOST_VARIABLES and spelling.is_short(A):
                claim = f"forall {' '.join(self.x)} : R, {''.join(f'0 <= {x} -> ' for x in self.x)}"
                term = f"(proj2 {proof.replace('{B}', self.table(A))} {listed(self.x)})"
                script = _instantiated(term)
                return Part(f"{claim}\n     0 <= {spelling.polynomial(form(A), self.x)}", script)
        elif question.cone == "psd_plus_nonnegative":
            P = self.table(rows_of(stack(M) - stack(E)))
            proof = _applied("spn_member", "{B}", P, self.table(E), self.squares())
        else:
            lemma = "psd_member" if question.cone == "positive_semidefinite" else "dnn_member"
            proof = _applied(lemma, "{B}", self.squares())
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
            proof = _applied("cp_support", N, "{C}", self.nonnegative(form(Q)))
        elif cone == "copositive":
            proof = _applied("copositive_support", "{C}", self.hidden.name("row", row(x)))
        elif cone == "positive_semidefinite":
            proof = _applied("psd_support", "{C}", self.squares())
        elif cone == "doubly_nonnegative":
            proof = _applied(
                "dnn_support", "{C}", self.table(evidence.entrywise or ()), self.squares()
            )
        else:
            proof = _applied("spn_support", "{C}", self.table(Q), self.squares())
        return self.outside(A, K, C, ZERO, proof)

    def parts(self) -> list[Part]:
        question = self.question
        if isinstance(question, MatrixQuestion):
            return [self.about_a_matrix(question)]
        if isinstance(question, Membership):
            return [self.about_a_point(question.Y)]
        return self.about_a_quadratic(question)


def coq_files(certificate: Certificate, module: str) -> tuple[str, str]:
    """The texts of Theorems/module.v and Evidence/module.v."""
    theorem, instance = _Theorem(certificate), certificate.instance
    found = theorem.parts()
    labels = {"Name": instance.name, "Note, not proved": instance.description}
    labels |= {f"x{i} stands for": name for i, name in enumerate(instance.variables, 1)}
    statement = " /\\\n  ".join(
        f"({part.statement})" if len(found) > 1 else part.statement for part in found
    )
    script = [f"  {'- ' * (len(found) > 1)}{part.proof}" for part in found]
    lines = [
        *[comment(f"{label}: {text}") for label, text in labels.items() if text],
        "From Certify Require Import Definitions Tools.",
        f"From Evidence Require {module}.",
        f"Module Evidence := Evidence.{module}.",
        "Open Scope R_scope.",
        "",
        *theorem.data,
        f"Theorem certified :\n  {statement}.",
        "Proof.",
        *["  split."] * (len(found) > 1),
        *script,
        "Qed.",
        "",
        "Print Assumptions certified.",
    ]
    return "\n".join(lines) + "\n", theorem.hidden.text()

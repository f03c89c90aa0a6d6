"""A cover as a proof that a matrix is copositive."""

from collections.abc import Iterator, Sequence

from certify.checker.arithmetic import IntegerMatrix
from certify.checker.covers import Case, cases, needed_by
from certify.model.proofs import Cover
from certify.report.document import Document, Math, sign, tuple_of
from certify.report.formulas import AT_LEAST_ZERO, Notation, compact, form_of

_MOST_VECTORS = 80
_EQUALS = sign("=")


def cover_steps(cover: Cover) -> Iterator[tuple[Case, tuple[int, ...], list[int]]]:
    A, vectors, everything = (
        IntegerMatrix(cover.matrix),
        iter(cover.vectors),
        range(len(cover.matrix)),
    )

    def below(
        case: Case, needed: Sequence[int]
    ) -> Iterator[tuple[Case, tuple[int, ...], list[int]]]:
        for own in cases(A, case, needed):
            u = next(vectors, (1,))
            yield own, u, (left := needed_by(A, own, u) or [])
            yield from below(own, left)

    return below(((), list(everything)), everything)


def explain_cover(
    out: Document, write: Notation, cover: Cover, M: Math, labels: Sequence[int]
) -> None:
    """`labels` are the numbers by which the text knows the rows."""
    if len(cover.vectors) > _MOST_VECTORS:
        count = f"{len(cover.vectors):,}"
        out.say(
            M,
            f" is copositive: the certificate's {count} vectors rule out "
            "every support of a smallest counterexample.",
        )
        return
    y, u, S, inside, free = map(write.own, "yuSIJ")
    image = sign("(").then(M, "").then(u, "").then(Math(")_i", ")_i"), "")
    subset = Math("⊆", r"\subseteq")
    j, k, jk = (Math(f"{M.text}[{a},{b}]", f"{M.latex}_{{{a}{b}}}") for a, b in ("jj", "kk", "jk"))

    def indices(name: Math, values: Sequence[int], relation: Math = _EQUALS) -> Math:
        text = ", ".join(str(labels[i]) for i in values)
        return name.then(relation).then(Math(f"{{{text}}}", rf"\{{{text}\}}"))

    out.say(
        "To see that ",
        M,
        " is copositive, suppose that ",
        y.then(AT_LEAST_ZERO),
        " has ",
        form_of(y, M).then(sign("< 0")),
        " and the smallest support ",
        S,
        ". Let ",
        u,
        " have its support in ",
        S,
        " and a positive entry. Then (a) ",
        image.then(sign("< 0")),
        " for some index of ",
        S,
        ", and (b) ",
        form_of(u, M).then(sign("> 0")),
        " if ",
        u,
        " has a negative entry too. Otherwise a step from ",
        y,
        " along one of ",
        Math("±", r"\pm").then(u, ""),
        " would reach a smaller support and keep the form negative. By (b), any two indices of ",
        S,
        " have ",
        j.then(sign("+")).then(k).then(sign("> 2")).then(jk),
        ". Each line below is a case ",
        inside.then(subset).then(S).then(subset).then(inside).then(Math("∪", r"\cup")).then(free),
        ", where ",
        free,
        " leaves out what this, or an earlier case, excludes. Its ",
        u,
        " is indexed by ",
        inside,
        ". Where (a) asks for a further index, the lines that follow try each in turn.",
    )
    for (own, others), vector, needed in cover_steps(cover):
        rule = "b" if min(vector) < 0 and _form_value(cover, own, vector) <= 0 else "a"
        end = Math(f"impossible by ({rule})", rf"\text{{impossible by ({rule})}}")
        end = indices(S, needed, Math("meets", r"\text{ meets }")) if needed else end
        gap = sign(",", r",\quad")
        pieces = compact([u.then(sign("=")), *tuple_of(vector)])
        pieces[-1] = pieces[-1].then(sign(":", r"\colon\quad"), "")
        out.show(
            [indices(inside, own).then(gap, ""), indices(free, others).then(gap, ""), *pieces, end]
        )
    out.say("No case is left, so there is no such ", y, ".")


def _form_value(cover: Cover, inside: Sequence[int], u: Sequence[int]) -> int:
    return sum(s * t for s, t in zip(u, IntegerMatrix(cover.matrix).image(u, inside, inside)))

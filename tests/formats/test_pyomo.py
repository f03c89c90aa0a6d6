"""Pyomo's models, as objects and through the AMPL protocol, with the real package."""

import os
import sys
from fractions import Fraction as F
from pathlib import Path

import pyomo.environ as pe
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.repn.beta.matrix import compile_block_linear_constraints

import certify
from tests.conftest import run
from tests.formats.test_nl import TEXT, nl


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return pe.SolverFactory("asl:certify")


def blend():
    """Its maximum is 23/4, at x = (2, 1), on = 0 and k = 6."""
    m = pe.ConcreteModel()
    m.x = pe.Var(["a", "b c"], bounds=(0, 4))
    m.on, m.k, m.unused = pe.Var(domain=pe.Binary), pe.Var(domain=pe.NonNegativeIntegers), pe.Var()
    m.two, m.rate = pe.Var(initialize=2), pe.Param(initialize=4, mutable=True)
    m.two.fix()
    m.part = pe.Block()
    m.part.e = pe.Expression(expr=(m.x["a"] - m.two) ** 2 + m.x["b c"] / m.rate)
    m.part.row = pe.Constraint(expr=(1, m.x["b c"] - 2 * m.on, 0.5 + m.two - 2 + 1))
    m.off = pe.Constraint(expr=m.k == 0)
    m.off.deactivate()
    m.cap = pe.Constraint(expr=m.k * m.x["b c"] * m.two <= 12)
    m.gain = pe.Objective(expr=m.k - m.part.e + 3 * m.on, sense=pe.maximize)
    return m


def test_an_object_gets_its_values():
    proof = certify.prove(m := blend())
    assert (proof.verdict, proof.value) == ("optimal", F(23, 4))
    assert proof.value_of(m.x) == {"a": 2, "b c": 1} and proof.value_of([m.k, m.two]) == [6, 2]
    assert (pe.value(m.gain), m.unused.value) == (5.75, None)
    again = certify.prove(
        m, start=pe.ComponentMap([(m.x, {"a": 2, "b c": 3}), (m.on, 1), (m.k, 2)])
    )
    assert (again.start.value, again.start.violation) == (F(17, 4), 0)


def test_arithmetic_on_data_is_exact():
    m = pe.ConcreteModel()
    m.p = pe.Param(initialize=3, mutable=True)
    m.x = pe.Var(bounds=(1 / m.p, float("inf")))
    m.f = pe.Objective(expr=(m.x + 0.1) ** 2 / m.p + pe.sqrt(m.p + 1))
    assert certify.prove(m, floats="decimal").value == (F(1, 3) + F(1, 10)) ** 2 / 3 + 2


@pytest.mark.parametrize(("level", "value"), [(1, 3), (2, 4)])
def test_special_ordered_sets(solver, level, value):
    m = pe.ConcreteModel()
    m.x = pe.Var(range(3), bounds=(0, 1))
    m.f = pe.Objective(expr=2 * m.x[0] + m.x[1] + 3 * m.x[2], sense=pe.maximize)
    m.s = pe.SOSConstraint(var=m.x, sos=level)
    solver.solve(m)
    assert pe.value(m.f) == certify.prove(m).value == value


def with_part(part):
    m = blend()
    m.more = part(m)
    return m


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: with_part(lambda m: pe.Constraint(expr=pe.sin(m.k) <= 1)), "'more'.*operator sin"),
        (lambda: with_part(lambda m: pe.Objective(expr=m.k)), "several objectives"),
        (lambda: with_part(lambda m: Disjunction(expr=[[m.k <= 1], [m.k >= 2]])), "Disjunct"),
        (lambda: with_part(lambda m: m.two.setub(1)), "'two': it is fixed at a value outside"),
        (
            lambda: with_part(lambda m: setattr(m.k, "domain", pe.RangeSet(0, 8, 2))),
            "no plain range",
        ),
        (lambda: with_part(lambda m: setattr(m, "sosno", pe.Suffix())), "suffix sosno"),
        (pe.AbstractModel, "abstract"),
        (lambda: blend().k, "expected a Pyomo model"),
    ],
)
def test_what_is_refused(model, message):
    with pytest.raises(certify.InputError, match=message):
        certify.prove(model())


def test_as_a_solver(solver):
    result = solver.solve(m := blend(), symbolic_solver_labels=True, options={"out": "my proofs"})
    assert (result.solver.termination_condition, pe.value(m.gain)) == ("optimal", 5.75)
    (path,) = Path("my proofs").absolute().iterdir()
    assert "value = 23/4" in result.solver.message and str(path) in result.solver.message
    assert certify.load(path).value_of("x[b c]") == 1


def test_a_substituted_variable_gets_its_value(solver):
    m = pe.ConcreteModel()
    m.x, m.t = pe.Var(bounds=(1, 2)), pe.Var()
    m.row, m.f = pe.Constraint(expr=2 * m.t >= m.x**2 + 4), pe.Objective(expr=m.t)
    solver.solve(m)
    assert m.t.value == certify.prove(m).value_of(m.t) == 2.5


@pytest.mark.parametrize(
    ("row", "options", "ending"),
    [
        (lambda x: x[0] >= 9, {}, "infeasible"),
        (lambda x: x[0] <= 9, {}, "unbounded"),
        (lambda x: x[1] ** 2 <= 2, {}, "optimal"),
        (lambda x: x[1] ** 2 <= 2, {"gap": 0, "timeout": 2}, "maxIterations"),
    ],
)
def test_each_verdict_has_its_code(solver, row, options, ending):
    m = pe.ConcreteModel()
    m.x = pe.Var(range(2), bounds=lambda _, i: (0, None if i else 1))
    m.row, m.f = pe.Constraint(expr=row(m.x)), pe.Objective(expr=-m.x[0] - m.x[1])
    result = solver.solve(m, load_solutions=False, options=options)
    assert result.solver.termination_condition == ending


def test_the_solution_file():
    Path("a.nl").write_bytes(TEXT)
    done = run("a", "-AMPL", "threads=1", env=os.environ | {"certify_options": "out 'a b' gap=0"})
    message, rest = Path("a.sol").read_text().split("\n\n")
    assert (done.returncode, done.stdout) == (0, message + "\n")
    assert message.startswith(f"certify {certify.__version__}: optimal\nvalue = 29/2\n")
    assert message.endswith(f"certificate = {Path('a b/a.cert.json').absolute()}")
    assert " ".join(rest.split()) == "Options 3 1 1 0 2 0 4 4 4.0 -1.0 0.1 0.0 objno 0 0"


@pytest.mark.parametrize(
    ("objective", "option", "message"),
    [
        ("o41 v0", "gap=0", "the operator sin"),
        ("v0", "timout=1", "did you mean 'timeout'"),
        ("v0", "threads=0", "threads cannot be '0'"),
        ("v0", "floats=exact", "floats cannot be 'exact'"),
        ("v0", "out=a.nl", "a.nl: File exists"),
        (None, "gap=0", "a.nl: "),
    ],
)
def test_a_failure_replaces_an_earlier_solution(objective, option, message):
    if objective:
        Path("a.nl").write_text(nl(objective))
    Path("a.sol").write_text("objno 0 0\n")
    done = run("a.nl", "-AMPL", option)
    assert done.returncode == 2 and message in done.stderr
    assert Path("a.sol").read_text().endswith("objno 0 500\n")


def pair():
    m = pe.ConcreteModel()
    m.x, m.y = pe.Var(bounds=(0, 3)), pe.Var(bounds=(0, 2))
    m.f = pe.Objective(expr=m.x + m.y, sense=pe.maximize)
    return m


def test_a_complementarity_is_never_dropped():
    for how in ("mpec.nl", "mpec.simple_nonlinear"):
        m = pair()
        m.c = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
        pe.TransformationFactory(how).apply_to(m)
        if how == "mpec.nl":
            with pytest.raises(certify.InputError, match="complementarity"):
                certify.prove(m)
    assert certify.prove(m).value == 3


def test_a_choice_on_data_and_a_range_between_variables():
    m = pair()
    m.p = pe.Param(initialize=1, mutable=True)
    m.f.expr = pe.Expr_if(m.p >= 1, 2, 5) * m.x + m.y
    m.c = pe.Constraint(expr=pe.inequality(m.y + 1, m.x, 2))
    assert certify.prove(m).value == 5


def test_a_compiled_matrix():
    m = pair()
    m.c = pe.Constraint(expr=m.x + 2 * m.y <= 2)
    compile_block_linear_constraints(m, "matrix")
    assert certify.prove(m).value == 2


def test_another_packages_exception_is_an_input_error():
    m = pair()
    m.call = pe.ExternalFunction(lambda t: {}[t])
    m.p = pe.Param(initialize=1, mutable=True)
    m.f.expr = m.call(m.p) * m.x
    with pytest.raises(certify.InputError):
        certify.prove(m)


@pytest.mark.parametrize("is_named", [False, True])
def test_shared_terms_are_read_once(is_named):
    m = pair()
    e, m.e = m.x * m.y, pe.Expression(range(300))
    for k in range(300 if is_named else 18):  # Pyomo itself walks those that have no name
        m.e[k] = (e + 3 * e) / 4
        e = m.e[k] if is_named else m.e[k].expr
    m.f.expr = e
    assert certify.prove(m).value == 6


def test_variables_of_two_models_with_one_name():
    m, other = pair(), pair()
    m.f.expr = m.x - other.x
    proof = certify.prove(m)
    assert (proof.value, proof.value_of([m.x, other.x]), other.x.value) == (3, [3, 0], 0)


@pytest.mark.parametrize("floats", ["binary", "decimal", "fraction"])
def test_a_third(floats, solver):
    m = pe.ConcreteModel()
    m.x = pe.Var(domain=pe.Integers, bounds=(0, 10))
    m.c, m.f = pe.Constraint(expr=m.x / 3 >= 1), pe.Objective(expr=m.x)
    proof = certify.prove(m, floats=floats)
    if floats == "fraction":
        solver.solve(m, options={"floats": floats})
        assert (proof.value, proof.nearly, m.x.value) == (3, None, 3)
    else:
        assert (proof.value, proof.nearly.point) == (4, (3,))
        assert "a better point is feasible to within float rounding" in str(proof)


def test_a_model_of_any_degree(patient):
    m = pe.ConcreteModel()
    m.r, m.h = pe.Var(bounds=(1, 9)), pe.Var(bounds=(1, 9))
    m.volume = pe.Constraint(expr=m.r**2 * m.h >= 32)
    m.area = pe.Objective(expr=m.r**2 + 4 * m.r * m.h + abs(m.r - 4))
    proof = certify.prove(m)
    assert (proof.verdict, proof.value, proof.point) == ("optimal", 48, (4, 2))

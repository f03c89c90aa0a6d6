"""The same problem in every format is the same claim; what is ambiguous is refused."""

import bz2
import gzip
import io
import json
import lzma
from fractions import Fraction as F
from pathlib import Path
from random import Random

import highspy
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import certify
from certify.formats.sources import Reading, entries

A = [[2, -0.5], [-0.5, 3]]
MATRIX = {"copositive": [[2, "-1/2"], ["-1/2", 3]]}
TABLES = {
    "a.csv": "2,-0.5\n-0.5,3\n",
    "header.csv": 'My matrix\n"V1","V2"\n2,-0.5\n\n-0.5,3,\n,,\n',
    "pandas.csv": ",0,1\n0,2,-0.5\n1,-0.5,3\n",
    "r.csv": '"","V1","V2"\n"1",2,-0.5\n"2",-0.5,3\n',
    "labels.csv": "name,a,b\na,2,-0.5\nb,-0.5,3\n",
    "german.csv": "sep=;\n2;-0,5\n-0,5;3\n",
    "quoted.csv": '2,"-0,5"\n"-0,5",3\n',
    "a.tsv": "2\t-1/2\n-1/2\t3\n",
    "a.txt": "# comment\n  2  −0.5 # another\n−5E-1 3\n",
    "sized.txt": "2\n2 -0.5\n-0.5 3\n",
    "both sizes.dat": "2 2\n2 -0.5\n-0.5 3\n",
    "flat.txt": "2\n2 -0.5 -0.5 3\n",
    "a.m": "% comment\nA = [2, -0.5; ...\n -0.5 3];\n",
    "a.jl": "A = Rational{Int}[2 -1//2\n -1//2 3]\n",
    "printed.jl": "2×2 Matrix{Float64}:\n 2.0 -0.5\n -0.5 3.0\n",
    "a.wl": "(* comment *)\n{{2, -1/2},\n {-5.`*^-1, 3}}\n",
    "numpy.txt": "array([[ 2. , -0.5],\n       [-0.5,  3. ]])\n",
    "a.json": "[[2, -0.5], [-0.5, 3]]",
    "saved.txt": (
        "# name: A\n# type: sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 2\n"
        "1 1 2\n2 1 -0.5\n1 2 -0.5\n2 2 3\n"
    ),
    "saved.mat": "# name: B\n# type: matrix\n# rows: 2\n# columns: 2\n 2 -0.5\n -0.5 3\n",
    "octave.txt": "A =\n\n Common scale factor is 10\n\n 0.2 -0.05\n -0.05 0.3\n",
    "matlab.txt": "A =\n 1.0e-02 *\n Column 1\n 200\n -50\n Column 2\n -50\n 300\n",
    "repeated.mtx": (
        "%%MatrixMarket matrix coordinate real symmetric\n2 2 4\n1 1 2\n2 1 -1\n2 1 .5\n2 2 3\n"
    ),
    "dense.mtx": "%%MatrixMarket matrix array real symmetric\n% c\n2 2\n2\n-0.5\n3\n",
    "sparse.mtx": (
        "%%MatrixMarket matrix coordinate real general\n2 2 4\n1 1 2\n2 1 -.5\n1 2 -.5\n2 2 3\n"
    ),
}
PROBLEM = {
    "domain": {"type": "box", "n": 2},
    "maximize": {"Q": [[-3, "1/20"], ["1/20", 1]], "c": [2, -1], "constant": 0},
}
MPS = (
    "NAME p\nOBJSENSE\n MAX\nROWS\n N obj\nCOLUMNS\n a obj 2\n b obj -1\nRHS\n"
    "BOUNDS\n UP BND a 1\n UP BND b 1\nQUADOBJ\n a a -6\n a b 0.1\n b b 2\nENDATA\n"
)
LP = (
    "\\ note\nMaximize\n obj: 2 a - b + [ -6 a^2 + 0.2 a * b\n + 2 b ^ 2 ] / "
    "2\nSubject To\nBounds\n a <= 1\n 0 <= b <= 1\nEnd\n"
)
NL = (
    "g3 1 1 0\n 2 0 1 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n 0 2\n 0 0\n 0 0 0 0 1\n"
    "V2 1 1\n0 -3\no2\nn0.1\nv1\nO0 1\no0\no2\nv0\nv2\no5\nv1\nn2\n"
    "b\n0 0 1\n0 0 1\nG0 2\n0 2\n1 -1\n"
)
QPLIB = (
    "p\nQCB\nmaximize\n2 # variables\n3\n1 1 -6\n2 1 0.2\n2 2 2\n2\n1\n2 -1\n0\n1e30 # infinity\n"
    "0\n0\n1\n0\n0\n0\n0\n0\n0\n0\n"
)
MODELS = {
    "a.nl": NL,
    "a.qplib": QPLIB,
    "a.json": json.dumps(PROBLEM, indent=1),
    "text.jsonl": (
        '# note\n\n{"Domain": {"TYPE": "Box", "n": 2}, "MAXIMIZE": "2x1 − x2 - 3*x1**2 '
        '+ X12/10 + x2^2"}\n'
    ),
    "names.json": (
        '{"domain": {"type": "box", "n": 2}, "variables": ["p", "q"], "maximize": '
        '"p*(2 - 3p + 0.1q) - q*(1 - q)"}'
    ),
    "skew.json": (
        '{"domain": {"type": "box", "lower": [0, 0], "upper": [1, 1]}, "maximize": '
        '{"Q": [[−3, 0.1], [0, 1]], "c": [2, -1]}}'
    ),
    "a.in": "2\n2 -1\n-6 0.1\n0.1 2\n",
    "a.lp": LP,
    "upper.LP": LP.upper(),
    "a.mps": MPS,
    "full.mps": MPS.replace("QUADOBJ", "QMATRIX\n b a 0.1"),
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def read(name, content, ask=None, **how):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    how = Reading(ask, **how)
    (instance,) = [entry.instance(how) for entry in entries(name, how)]
    return instance


def same(instance, data):
    return instance == certify.prove(data)._instance


@pytest.mark.parametrize("name", TABLES)
def test_a_matrix_as_text(name):
    for encoding in ENCODINGS:
        for end in ("\n", "\r\n", "\r"):
            assert same(
                read(name, TABLES[name].replace("\n", end).encode(encoding), "copositive"), MATRIX
            )


@pytest.mark.parametrize("name", MODELS)
def test_one_problem_in_every_format(name):
    for encoding in ENCODINGS:
        assert same(read(name, MODELS[name].replace("\n", "\r\n").encode(encoding)), PROBLEM)
    assert certify.prove(name).value == F(147, 400)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files(packer, monkeypatch):
    suffix = {gzip: "gz", bz2: "bz2", lzma: "xz"}[packer]
    for name, text in (*MODELS.items(), ("a.rlp", LP), ("a.rew", MPS)):
        instance = read(f"{name}.{suffix}", packer.compress(text.encode()))
        assert same(instance, PROBLEM) and "." not in instance.name
    with pytest.raises(certify.InputError, match=r"^cut.lp.*cannot be unpacked"):
        read(f"cut.lp.{suffix}", packer.compress(LP.encode())[:-20])
    monkeypatch.setattr("certify.model.limits.INSTANCE_BYTES", 10**4)
    for name in ("a.lp", "a.json"):
        with pytest.raises(certify.InputError, match="too many bytes"):
            read(f"{name}.{suffix}", packer.compress(b"\n" * 10**6))


@pytest.mark.parametrize(
    ("name", "text", "ask"),
    [
        ("a.in", "30\n" + "1e9999 " * 930 + "\n", None),
        ("a.txt", ("1e9999 " * 30 + "\n") * 30, "copositive"),
        ("a.lp", "min\n" + "+ 1e9999 x " * 900 + "\nend", None),
        ("a.mtx", "%%MatrixMarket matrix array real general\n30 30\n" + "1e9999\n" * 900, "point"),
    ],
    ids=lambda value: str(value)[:5],
)
def test_bits_are_counted_as_numbers_are_read(name, text, ask, monkeypatch):
    monkeypatch.setattr("certify.model.limits.MATRIX_BITS", 10**7)
    with pytest.raises(certify.InputError, match=r"line \d+: too many bits"):
        read(name, text, ask)


def test_unsigned_integers_as_scipy_writes_them():
    content = saved(scipy.io.mmwrite, np.array([[2, 1], [1, 2]], np.uint64))
    assert same(read("a.mtx", content, "copositive"), {"copositive": [[2, 1], [1, 2]]})


def saved(save, value):
    stream = io.BytesIO()
    save(stream, value)
    return stream.getvalue()


def test_a_matrix_as_numpy_and_scipy_write_it():
    for name, content in (
        ("a.npy", saved(np.save, np.array(A, order="F", dtype=">f4"))),
        ("a.mat", saved(scipy.io.savemat, {"A": A, "note": "text"})),
        ("s.mat", saved(scipy.io.savemat, {"A": scipy.sparse.csc_matrix(A)})),
        ("a.mtx", saved(scipy.io.mmwrite, scipy.sparse.coo_matrix(A))),
        ("a.txt", saved(np.savetxt, A)),
    ):
        assert same(read(name, content, "copositive"), MATRIX)
    crashes_scipy = bytearray(saved(scipy.io.savemat, {"A": np.array(A)}))
    crashes_scipy[176] = 200  # the type of the data
    with pytest.raises(certify.InputError, match="not a readable MATLAB file"):
        read("a.mat", bytes(crashes_scipy), "copositive")
    two = saved(scipy.io.savemat, {"B": np.eye(2), "A": A})
    assert same(read("two.mat", two, "copositive", variable="A"), MATRIX)
    with pytest.raises(certify.InputError, match="'B', 'A'; choose one with --variable"):
        read("two.mat", two, "copositive")
    for array, message in (
        (np.array(A, dtype=object), "object values"),
        (np.eye(2) * 1j, "complex"),
        (np.ones(3), "1 dimensions"),
    ):
        with pytest.raises(certify.InputError, match=message):
            read("bad.npy", saved(np.save, array), "copositive")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "1,2\n2\n", "line 2: has 1 entries, but needs 2"),
        ("a.csv", "l,2\n2,1\n", "square|not a number"),
        ("a.csv", ",5,7\n5,3,0\n7,0,9\n", "line 1: entry 1: '' is not a number"),
        ("a.csv", ",1,2\n1,3,0\n2,0,9\n", "line 1: entry 1: '' is not a number"),
        ("a.csv", "n/a,2\n2,1\n", "line 1: entry 1: 'n/a' is not a number"),
        ("a.csv", "0,1\n2,1\n1,2\n", "3 rows and 2 columns"),
        ("a.csv", "1,,2\n1,2,3\n2,3,1\n", "line 1: entry 2"),
        ("a.csv", "1\t1,234\n1,234\t1\n", "thousands separator"),
        ("a.csv", "1;1.234\n1.234;1\n", "thousands separator"),
        ("a.csv", "1.5;1,5\n1,5;1\n", "has a comma, but other numbers have a point"),
        ("a.txt", "All entries times 1000\n1 2\n2 1\n", "line 1: .* may change the numbers"),
        ("a.txt", "Columns 2 and 3:\n1 2\n2 1\n", "line 1: these columns"),
        ("a.txt", TABLES["saved.txt"].replace("nnz: 4", "nnz: 3"), "announces 9 numbers"),
        ("a.txt", TABLES["saved.txt"].replace("sparse", "sparse complex"), "not supported"),
        ("a.txt", TABLES["saved.txt"] + TABLES["saved.mat"], "'A', 'B'; choose one"),
        ("a.txt", "3\n1 2\n2 1\n", "size as 3, but 4 numbers"),
        ("a.txt", "1 2\n3 1\n", "not symmetric"),
        ("a.m", "A = [1 2; 2 1] / 3", "unexpected '/ 3'"),
        ("a.m", "A = -[1 2; 2 1]", "line 1|square|size"),
        ("a.m", "A = [1 - 2; 2 1]", "'-' is not a number"),
        ("a.m", "A = [1 2; 2 1]\nB = [1 0; 0 1]", "row 2"),
        ("a.mtx", TABLES["sparse.mtx"].replace("general", "symmetric"), "line 5: .* given twice"),
        ("a.mtx", TABLES["dense.mtx"].replace("real", "complex"), "'complex' matrices"),
        ("a.mtx", TABLES["sparse.mtx"].replace("2 2 4", "999999999 999999999 4"), "limit"),
    ],
)
def test_a_doubtful_matrix_is_refused(name, content, message):
    with pytest.raises(certify.InputError, match=f"^{name}: .*({message})"):
        read(name, content, "copositive")


def objective(text, n=2):
    return json.dumps({"domain": {"type": "box", "n": n}, "minimize": text})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"copostive": [[1]]}', "did you mean 'copositive'"),
        ("a.json", '{"copositive": [[1]], "copositive": [[2]]}', "appears twice"),
        ("a.json", '{"copositive": [[NaN]]}', "'NaN' is not a number"),
        ("a.json", '{\n"copositive": [[1]\n}', "line 3, column 1"),
        ("a.json", '{"copositive": [[1]], "cuts": []}', "cuts does not go with"),
        ("a.json", '{"copositive": ' + "[" * 10**5, "nested too deeply"),
        ("a.json", b'{"name": "caf\xe9", "copositive": [[1]]}', "not UTF-8"),
        ("a.json", "", "no instance"),
        ("a.json", objective("x1", 10**9), "the limit is 100,000"),
        ("a.json", objective("x1^x2"), "exponent"),
        ("a.json", objective("x1 + x3"), "character 6: 'x3' is not one of the variables"),
        ("a.json", objective("__import__('os')"), "function '__import__' is outside"),
        ("a.json", objective("x1/0"), "division by zero"),
        ("a.json", objective("2 3"), "unexpected '3'"),
        ("a.json", objective("x1 >= 0"), "an objective has no >="),
        ("a.json", objective("X12", 12), "ambiguous"),
        ("a.json", objective("9^9^9^9"), "limit"),
        ("a.json", objective("(" * 999 + "x1"), "levels of nesting"),
        ("a.json", objective("x1 = 0").replace("minimize", "inequality"), "only >=, <=, > and <"),
        ("a.csv", "1", "needs a question"),
        ("a.in", "2\n1 1\n1 0\n", "needs 6 numbers for c and Q, but 4"),
        ("a.lp", LP.replace("End", "p.i.\n a\nEnd"), "line 10: partial integer"),
        ("a.lp", LP.replace("To\n", "To\n a = 1 -> b <= 0\n"), "line 6: .*not a binary"),
        (
            "a.lp",
            LP.replace("To\n", "To\n a <= 1 + b\n b >= 0\n"),
            "a right-hand side is one number",
        ),
        ("a.lp", LP.replace(" / 2", ""), "expected / 2"),
        ("a.lp", LP.replace("End", ""), "cut short"),
        ("a.lp", LP.replace(" a <= 1", " a <= -1"), "0 unless one is given"),
        ("a.mps", MPS.replace("UP BND a 1", "PI BND a 1"), "line 11: partial integer"),
        ("a.mps", MPS.replace(" a obj", " M 'MARKER' 'SOSORG'\n a obj"), "special ordered sets"),
        ("a.mps", MPS.replace("ENDATA", "QCMATRIX c\nENDATA"), "QCMATRIX needs the name of a row"),
        ("a.mps", MPS.replace("QUADOBJ", "QMATRIX"), "not symmetric"),
        ("a.mps", MPS.replace("QUADOBJ", "QUADOBJ\n b a 0.1"), "given twice"),
        ("a.mps", MPS.replace("QUADOBJ", "QUADOBJECTIVE"), "line 13"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_instance_names_the_file_the_place_and_the_cause(name, content, message):
    with pytest.raises(certify.InputError, match=f"^{name}.*{message}"):
        read(name, content)


@pytest.mark.parametrize(
    ("text", "at_two_three"),
    [
        ("-x1^2", -4),
        ("2^-1*x1", 1),
        ("1/2x1", 1),
        ("2^3^2", 512),
        ("1-x1-x2", -4),
        ("X[2,1] + X1_1 + x_2", 13),
        ("(x1+x2)²/5", 5),
        ("(1-x1)(1-x2)", 2),
        ("1e1x1", 20),
    ],
)
def test_precedence(text, at_two_three):
    Path("a.json").write_text(objective(text))
    assert certify.Quadratic(**certify.read("a.json")[0]["minimize"])([2, 3]) == at_two_three


def highs_model(random, n):
    """Boxed variables, rows of every kind, and numbers that HiGHS prints exactly."""

    def draw():
        return random.randint(-40, 40) / 8

    h, inf = highspy.Highs(), highspy.kHighsInf
    h.silent()
    for _ in range(n):
        h.addCol(
            draw() or 1,
            *random.choice([(0, 2), (-1.5, 0), (-inf, 3), (-inf, inf), (0, 0), (-2, inf)]),
            0,
            [],
            [],
        )
    for i in range(n):
        h.addRow(-4, 5.25, 1, [i], [1.0])
    for lower, upper in ((-inf, 3), (-2.5, inf), (0, 0)):
        h.addRow(lower, upper, n, list(range(n)), [draw() or 1 for _ in range(n)])
    Q = scipy.sparse.csc_matrix(np.tril([[draw() for _ in range(n)] for _ in range(n)]))
    h.passHessian(n, Q.nnz, highspy.HessianFormat.kTriangular, Q.indptr, Q.indices, Q.data)
    h.changeObjectiveOffset(draw())
    h.changeObjectiveSense(random.choice([highspy.ObjSense.kMinimize, highspy.ObjSense.kMaximize]))
    return h


@pytest.mark.parametrize("kind", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(15))
def test_solver_files_agree_with_highs(kind, seed):
    h, n = highs_model(Random(seed), 4), 4
    h.writeModel(f"model.{kind}")
    h.readModel(f"model.{kind}")
    lp, hessian = h.getModel().lp_, h.getModel().hessian_
    (ours,) = certify.read(f"model.{kind}")
    assert ours["variables"] == lp.col_names_
    f = certify.Quadratic(
        **ours["maximize" if lp.sense_ == highspy.ObjSense.kMaximize else "minimize"]
    )
    lower = scipy.sparse.csc_matrix(
        (hessian.value_, hessian.index_, hessian.start_), (n, n)
    ).toarray()
    assert f == certify.Quadratic((lower + np.tril(lower, -1).T) / 2, lp.col_cost_, lp.offset_)
    rows = scipy.sparse.csc_matrix(
        (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, n)
    )
    sides = zip(
        np.vstack([rows.toarray(), np.eye(n)]),
        [*lp.row_lower_, *lp.col_lower_],
        [*lp.row_upper_, *lp.col_upper_],
    )
    theirs = {
        (*(s * a), s * b)
        for a, low, high in sides
        for s, b in ((-1, low), (1, high))
        if np.isfinite(b)
    }
    domain = certify.Polytope(
        **{key: value for key, value in ours["domain"].items() if key != "type"}
    )
    mine = {(*a, b) for a, b in zip(domain.A, domain.b)}
    assert theirs == mine | {
        tuple(s * t for t in (*a, b)) for a, b in zip(domain.Aeq, domain.beq) for s in (1, -1)
    }


def test_a_model_on_the_standard_simplex_is_read_as_one():
    text = "min\n [ 2 a*b ]/2\nst\n a + b = 1\nend\n"
    assert same(read("a.lp", text), {"domain": {"type": "simplex", "n": 2}, "minimize": "x1*x2"})

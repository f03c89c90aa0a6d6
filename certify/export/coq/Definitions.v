(** The words that the exported theorems use. Nothing else in this library need be read.

    A point x of R^n is the sequence z = (1, x1, ..., xn, ...), so z 1 is x1. Data are lists of
    rationals, and count as zero past their end. *)

From Coq Require Export List QArith Qreals Reals.
Export ListNotations.
Open Scope R_scope.

Definition vector := nat -> R.
Definition matrix := nat -> nat -> R.
Definition row := list Q.
Definition table := list row.
Definition rest {A} (z : nat -> A) : nat -> A := fun i => z (S i).
Definition entries (M : table) : matrix := fun i j => Q2R (nth j (nth i M []) 0%Q).
Definition outer (z : vector) : matrix := fun i j => z i * z j.

(** g.z, the inner product M.Y, z'Mz, and g'Yh. *)
Fixpoint form (g : row) (z : vector) : R :=
  match g with [] => 0 | a :: g' => Q2R a * z 0%nat + form g' (rest z) end.
Fixpoint lifted (M : table) (Y : matrix) : R :=
  match M with [] => 0 | g :: M' => form g (Y 0%nat) + lifted M' (rest Y) end.
Definition quadratic (M : table) (z : vector) : R := lifted M (outer z).
Definition product (g h : row) (Y : matrix) : R := form g (fun i => form h (Y i)).

(** Domains. A piece is the combinations of its generators with coefficients from 0 to 1: of
    vertices (1, v), or of a parallelepiped's (1, origin) and (0, edge). *)
Inductive domain :=
| Constraints (nonnegative zero : table) (is_integer : list bool) (quadratic_nonnegative quadratic_zero : list table)
| Pieces (n : nat) (pieces : list table).
Definition integer (t : R) := exists k : Z, t = IZR k.
Fixpoint integers (flags : list bool) (x : vector) : Prop :=
  match flags with [] => True | b :: l => (b = true -> integer (x 0%nat)) /\ integers l (rest x) end.
Definition generated (n : nat) (piece : table) (z : vector) := exists t : vector,
  (forall k, 0 <= t k <= 1) /\ forall i, (i <= n)%nat -> z i = form (map (fun g => nth i g 0%Q) piece) t.
Definition feasible (F : domain) (z : vector) := z 0%nat = 1 /\
  match F with
  | Constraints G H flags P E =>
      Forall (fun g => 0 <= form g z) G /\ Forall (fun h => form h z = 0) H /\ integers flags (rest z) /\
      Forall (fun M => 0 <= quadratic M z) P /\ Forall (fun M => quadratic M z = 0) E
  | Pieces n pieces => Exists (fun piece => generated n piece z) pieces
  end.

(** The k-th root of a number that is not negative. *)
Definition nth_root (k : nat) (t : R) := if Rlt_dec 0 t then Rpower t (/ INR k) else 0.

(** c0 + c1 a + c2 a^2 + ..., and that a is a zero of such a polynomial between l and u. *)
Fixpoint polynomial (c : row) (a : R) : R := match c with [] => 0 | t :: c' => Q2R t + a * polynomial c' a end.
Definition is_root (p : row) (l u : Q) (a : R) := polynomial p a = 0 /\ Q2R l <= a <= Q2R u.

(** Sets of matrices of order N. The hull C of a domain in R^n has N = n + 1. *)
Definition near (N : nat) (distance : R) (A B : matrix) :=
  forall i j, (i < N)%nat -> (j < N)%nat -> Rabs (A i j - B i j) <= distance.
Definition moments (atoms : list (R * vector)) : matrix :=
  fun i j => fold_right (fun '(w, z) total => w * outer z i j + total) 0 atoms.
Definition hull (N : nat) (F : vector -> Prop) (Y : matrix) := exists atoms,
  Forall (fun '(w, z) => 0 <= w /\ z 0%nat = 1 /\ F z) atoms /\
  moments atoms 0%nat 0%nat = 1 /\ near N 0 Y (moments atoms).
Definition completely_positive (N : nat) (A : matrix) := exists atoms,
  Forall (fun '(w, p) => 0 <= w /\ forall i, 0 <= p i) atoms /\ near N 0 A (moments atoms).

(** These hold of a matrix that is padded with zeros exactly when they hold of the matrix. *)
Fixpoint dot (v : list R) (z : vector) : R :=
  match v with [] => 0 | a :: v' => a * z 0%nat + dot v' (rest z) end.
Definition symmetric (A : matrix) := forall i j, A i j = A j i.
Definition nonnegative (A : matrix) := forall i j, 0 <= A i j.
Definition positive_semidefinite (A : matrix) :=
  symmetric A /\ forall v, 0 <= dot v (fun i => dot v (A i)).
Definition copositive (A : matrix) :=
  symmetric A /\ forall v, Forall (Rle 0) v -> 0 <= dot v (fun i => dot v (A i)).
Definition doubly_nonnegative (A : matrix) := positive_semidefinite A /\ nonnegative A.
Definition psd_plus_nonnegative (A : matrix) := exists N, symmetric N /\ nonnegative N /\
  positive_semidefinite (fun i j => A i j - N i j).

(** Relaxations. A constraint says that a sum of terms m g'Yh is nonnegative. The bounds of a
    variable are the forms x - l and u - x. *)
Definition constraint := list (Q * row * row).
Definition slack (c : constraint) (Y : matrix) : R :=
  fold_right (fun '(m, g, h) total => Q2R m * product g h Y + total) 0 c.
Definition relaxation (with_psd : bool) (constraints : list constraint) (Y : matrix) :=
  symmetric Y /\ Y 0%nat 0%nat = 1 /\ Forall (fun c => 0 <= slack c Y) constraints /\
  (with_psd = true -> positive_semidefinite Y).

Open Scope Q_scope.
Definition unit (i : nat) : row := repeat 0 i ++ [1].
Definition products (G G' : table) : list constraint :=
  flat_map (fun g => map (fun h => [(1, g, h)]) G') G.
Definition equations (H G : table) : list constraint :=
  flat_map (fun h => flat_map (fun g => [[(1, h, g)]; [(-1, h, g)]]) G) H.
Definition on_x (G H : table) := products G [unit 0] ++ equations H [unit 0].
Definition rlt (N : nat) (G H : table) := products G G ++ equations H (map unit (seq 0 N)).
Definition diag (bounds : list (row * row)) : list constraint :=
  map (fun '(low, high) => [(1, low, high)]) bounds.
(** abc + a'b'c', whose cubes cancel. *)
Definition triangle '((a, a') : row * row) '((b, b') : row * row) '((c, c') : row * row) : constraint :=
  [(hd 0 c + hd 0 c', a, b); (- (hd 0 b + hd 0 b'), a, c'); (hd 0 a + hd 0 a', b', c')].
Fixpoint choices {A} (k : nat) (l : list A) : list (list A) :=
  match k, l with
  | O, _ => [[]] | _, [] => []
  | S k', a :: l' => map (cons a) (choices k' l') ++ choices k l'
  end.
Definition tri (bounds : list (row * row)) : list constraint :=
  flat_map (fun three => match three with
    | [a; (b, b'); (c, c')] =>
        [triangle a (b, b') (c, c'); triangle a (b, b') (c', c);
         triangle a (b', b) (c, c'); triangle a (b', b) (c', c)]
    | _ => [] end) (choices 3 bounds).
Definition cuts (quadratics : list table) : list constraint :=
  map (fun M => map (fun '(i, g) => (1, unit i, g)) (combine (seq 0 (length M)) M)) quadratics.
Close Scope Q_scope.

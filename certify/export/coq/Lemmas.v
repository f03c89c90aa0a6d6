(** Lemmas: a quadratic is at least a convex one plus a rest, and so at least a tangent plus that rest. *)

From Certify Require Export Identities.

Record minorant := Minorant { convex : table; remainder : table }.
Definition below (M : table) (l : minorant) (z : vector) := (forall v, 0 <= quadratic (convex l) v) /\
  (0 <= quadratic (convex l) z + quadratic (remainder l) z -> 0 <= quadratic M z).
Lemma below_itself M z : below M (Minorant [] M) z.
Proof. unfold below, quadratic. simpl. split; intros; lra. Qed.

Definition check_lemma flags c (M : table) (k : Q) (l : minorant) (s : squares) (i : identity) :=
  less 0 k && check_squares (convex l) s &&
  check_identity flags c (add_table (-1) (convex l) (add_table (-1) (remainder l) (add_table k M []))) i.
Theorem lemma_sound flags c M k l s i z : check_lemma flags c M k l s i = true -> region flags c z -> below M l z.
Proof.
  unfold check_lemma. intros H Z. checks. split; [intro; apply (squares_sound _ _ _ H1), gram_outer|].
  apply (identity_sound _ _ _ _ z) in H0; auto. unfold quadratic in *. facts. change (lifted [] _) with 0 in H0. nra.
Qed.

(** k^2 times the rest plus the tangent at t / k. *)
Definition tangent (l : minorant) (k : Q) (t : row) : table :=
  let s := slope (convex l) t in
  add_product 1 (unit 0) (axpy (add k k) s (axpy (- inner s t) (unit 0) [])) (add_table (mul k k) (remainder l) []).
Theorem tangent_ok M l k t z : 0 < Q2R k -> z 0%nat = 1 -> below M l z ->
  0 <= quadratic (tangent l k t) z -> 0 <= quadratic M z.
Proof.
  intros K O [P B] H. apply B. specialize (P (step (at_row t) (- Q2R k) z)).
  rewrite quadratic_step, <- polar_self, polar_self, (polar_sym _ _ z) in P.
  unfold tangent, quadratic in *. facts. change (lifted [] _) with 0 in H. change (form [] _) with 0 in H.
  rewrite O in H. assert (0 < Q2R k * Q2R k) by nra. nra.
Qed.

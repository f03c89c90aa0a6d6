(** Squares: a matrix has a nonnegative product with every PSD matrix. *)

From Certify Require Export Algebra.

(** All that is used of a PSD matrix. *)
Definition gram (Y : matrix) := symmetric Y /\ forall g, 0 <= product g g Y.

Lemma gram_outer z : gram (outer z).
Proof. split; [intros i j; unfold outer; ring|]. intro. rewrite product_outer. nra. Qed.
Lemma form_dot g : forall z, form g z = dot (map Q2R g) z.
Proof. induction g; intros; simpl; rewrite ?IHg; reflexivity. Qed.
Lemma product_dot g Y : product g g Y = dot (map Q2R g) (fun i => dot (map Q2R g) (Y i)).
Proof. unfold product. rewrite form_dot. f_equal. extensionality i. apply form_dot. Qed.
Lemma gram_psd Y : positive_semidefinite Y -> gram Y.
Proof. intros [S P]. split; auto. intro. rewrite product_dot. apply P. Qed.
Lemma gram_seen U Y : gram Y -> gram (seen_by U Y).
Proof.
  intros [S P]. split; [intros i j; apply product_sym, S|]. intro g.
  replace (product g g _) with (product (combination g U) (combination g U) Y); auto.
  unfold product at 1. rewrite combination_ok. apply form_ext. intro. apply product_combination.
Qed.
Lemma product_unit i j Y : product (unit i) (unit j) Y = Y i j.
Proof. unfold product. rewrite !form_unit. reflexivity. Qed.
Lemma square_axpy m h g Y : symmetric Y -> product (axpy m h g) (axpy m h g) Y =
  product g g Y + 2 * Q2R m * product h g Y + Q2R m * Q2R m * product h h Y.
Proof.
  intro S. rewrite product_axpy, !(product_sym _ (axpy m h g)), !product_axpy, (product_sym g h) by auto. ring.
Qed.

Definition balanced (Y : matrix) := symmetric Y /\ forall i j, 2 * Rabs (Y i j) <= Y i i + Y j j.
Lemma gram_balanced Y : gram Y -> balanced Y.
Proof.
  intros [S P]. split; auto. intros i j.
  pose proof (P (axpy 1 (unit i) (unit j))) as A. pose proof (P (axpy (-1) (unit i) (unit j))) as B.
  rewrite square_axpy, !product_unit in A, B by auto. facts. split_Rabs; lra.
Qed.

(** A table is its corner, its border and the rest. *)
Definition corner (M : table) := hd 0%Q (hd [] M).
Definition border (M : table) := axpy 1 (map (hd 0%Q) (tl M)) (tl (hd [] M)).
Definition minor (M : table) := map (@tl Q) (tl M).
Definition inside (Y : matrix) : matrix := fun i => rest (rest Y i).
Lemma lifted_column M : forall Y,
  lifted M Y = form (map (hd 0%Q) M) (fun i => Y i 0%nat) + lifted (map (@tl Q) M) (fun i => rest (Y i)).
Proof. induction M; intros; simpl; [ring|]. rewrite IHM, (form_head a). unfold rest. ring. Qed.
Lemma peel M Y : symmetric Y -> lifted M Y =
  Q2R (corner M) * Y 0%nat 0%nat + form (border M) (rest (Y 0%nat)) + lifted (minor M) (inside Y).
Proof.
  intro S. unfold border. rewrite lifted_head, form_head, lifted_column, axpy_ok, Q2R_1.
  rewrite (form_ext _ (fun i => rest Y i 0%nat) (rest (Y 0%nat))) by (intro; apply S).
  unfold corner, minor, inside, table, row. ring.
Qed.
Definition size (M : table) := S (fold_right (fun g => Nat.max (length g)) (length M) M).

Fixpoint skew_from (fuel : nat) (M : table) : bool :=
  match M, fuel with
  | [], _ => true
  | _, O => false
  | _, S k => isz (corner M) && zero (border M) && skew_from k (minor M)
  end.
Definition skew (M : table) := skew_from (size M) M.
Lemma skew_ok M Y : skew M = true -> symmetric Y -> lifted M Y = 0.
Proof.
  unfold skew. generalize (size M). intro fuel. revert M Y.
  induction fuel; intros [|g M] Y H S; try reflexivity; try discriminate.
  cbn [skew_from] in H. checks. apply isz_ok in H.
  rewrite peel, H, zero_ok, IHfuel; auto; [ring|]. intros i j. apply S.
Qed.

(** `debt` is what earlier rows have taken from twice the diagonal. *)
Fixpoint dominant (fuel : nat) (M : table) (debt : row) : bool :=
  match M, debt, fuel with
  | [], [], _ => true
  | _, _, O => false
  | _, _, S k =>
      let s := border M in
      leq (add (hd 0%Q debt) (norm s)) (add (corner M) (corner M)) &&
      dominant k (minor M) (axpy 1 (map Qabs s) (tl debt))
  end.
Lemma border_bound s a : forall y d, (forall j, 2 * Rabs (y j) <= a + d j) ->
  0 <= 2 * form s y + Q2R (norm s) * a + form (map Qabs s) d.
Proof.
  induction s as [|b s I]; intros y d H; simpl; autorewrite with meaning; [lra|].
  pose proof (I (rest y) (rest d) (fun j => H (S j))) as J. pose proof (H 0%nat) as K.
  revert J K. generalize (Q2R (norm s)). intro. split_Rabs; nra.
Qed.
Lemma dominant_ok fuel : forall M debt Y, dominant fuel M debt = true -> balanced Y ->
  form debt (fun i => Y i i) <= 2 * lifted M Y.
Proof.
  induction fuel; intros M debt Y H [S B]; [destruct M, debt; try discriminate; simpl; lra|].
  assert (C : (M = [] /\ debt = []) \/ (leq (add (hd 0%Q debt) (norm (border M))) (add (corner M) (corner M)) &&
      dominant fuel (minor M) (axpy 1 (map Qabs (border M)) (tl debt))) = true)
    by (destruct M, debt; auto).
  clear H. destruct C as [[-> ->]|C]; [simpl; lra|]. checks.
  apply (IHfuel _ _ (inside Y)) in H0; [|split; intros i j; [apply S|apply B]].
  pose proof (border_bound (border M) (Y 0%nat 0%nat) (rest (Y 0%nat)) (fun i => inside Y i i) (fun j => B _ _)).
  pose proof (B 0%nat 0%nat). pose proof (Rabs_pos (Y 0%nat 0%nat)).
  rewrite (peel M), (form_head debt) by auto. facts.
  change (rest (fun i => Y i i)) with (fun i => inside Y i i). nra.
Qed.

(** The terms are taken from `factor` times the matrix. With a centre or widths, that is first
    rewritten by `forth`, and `back` must undo it. *)
Record squares := Squares { factor : Q; terms : list (Q * row); forth : table; back : table }.

Fixpoint less_squares (l : list (Q * row)) (M : table) : bool :=
  match l with
  | [] => dominant (size M) M []
  | (w, s) :: l' => if leq 0 w then less_squares l' (add_product (- w) s s M) else false
  end.
Lemma less_squares_ok l Y : gram Y -> forall M, less_squares l M = true -> 0 <= lifted M Y.
Proof.
  intro G. induction l as [|[w s] l I]; intros M H; cbn [less_squares] in H.
  - apply (dominant_ok _ _ _ Y) in H; [simpl in H; lra|apply gram_balanced, G].
  - destruct (leq 0 w) eqn:W; [|discriminate]. apply I in H. facts. pose proof (proj2 G s). nra.
Qed.

Definition check_squares (M : table) (s : squares) : bool :=
  less 0 (factor s) &&
  match forth s with
  | [] => less_squares (terms s) (add_table (factor s) M [])
  | T => let D := congruence T M in
         less_squares (terms s) (add_table (factor s) D []) && skew (add_table (-1) (congruence (back s) D) M)
  end.
Theorem squares_sound M s Y : check_squares M s = true -> gram Y -> 0 <= lifted M Y.
Proof.
  unfold check_squares. intros H G. destruct (forth s); checks.
  - apply (less_squares_ok _ Y G) in H0. facts. simpl in H0. nra.
  - apply (less_squares_ok _ _ (gram_seen (back s) Y G)) in H0. apply (skew_ok _ Y) in H1; [|apply G].
    facts. rewrite congruence_ok in H1. change (lifted [] _) with 0 in H0. nra.
Qed.

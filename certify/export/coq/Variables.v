(** Other variables: a change of basis, and a continuous variable that may be taken as an integer. *)

From Certify Require Export Trees.

(** The rows of U are the new variables in the old, and those of T are 1 and the old in the new. *)
Definition rewritten (T : table) (c : case) :=
  Case (map (fun g => combination g T) (above c)) (map (fun g => combination g T) (level c)).
Definition check_basis (U T : table) (c : case) (M : table) :=
  forallb (fun g => zero (axpy (-1) g (combination (combination g T) (unit 0 :: U)))) (above c ++ level c) &&
  skew (add_table (-1) M (congruence (unit 0 :: U) (congruence T M))).

Lemma integers_images flags c z U : region flags c z -> integers (map (integral flags) U) (images U z).
Proof. intro Z. induction U; simpl; auto. split; auto. intro H. eapply integral_ok; eauto. Qed.

Theorem basis_ok flags U T c M z : check_basis U T c M = true -> region flags c z -> exists y,
  region (map (integral flags) U) (rewritten T c) y /\ quadratic (congruence T M) y = quadratic M z.
Proof.
  unfold check_basis. intros H Z. checks. exists (images (unit 0 :: U) z). pose proof Z as (O & [G L] & _).
  assert (E : forall g, In g (above c ++ level c) -> form (combination g T) (images (unit 0 :: U) z) = form g z).
  { intros g I. apply (all _ _ _ H) in I. apply (fun e => zero_ok _ e z) in I.
    rewrite axpy_ok, combination_ok, Q2R_m1 in I. lra. }
  repeat split.
  - unfold images. cbn [nth]. rewrite form_unit. assumption.
  - apply Forall_map. rewrite Forall_forall in *. intros. rewrite E; auto using in_or_app.
  - apply Forall_map. rewrite Forall_forall in *. intros. rewrite E; auto using in_or_app.
  - apply (integers_images _ _ _ U Z).
  - apply (skew_ok _ (outer z)) in H0; [|apply gram_outer]. rewrite add_table_ok, congruence_ok, Q2R_m1 in H0.
    rewrite (lifted_ext _ (seen_by _ _) (outer (images (unit 0 :: U) z))) in H0 by (intros; apply product_outer).
    unfold quadratic. lra.
Qed.

Fixpoint marked (k : nat) (flags : list bool) : list bool :=
  match k with O => true :: tl flags | S k' => hd false flags :: marked k' (tl flags) end.
Lemma integers_marked k : forall flags x, integers flags x -> integer (x k) -> integers (marked k flags) x.
Proof. induction k; intros [|b l] x I K; simpl in *; split; try tauto; try discriminate; apply IHk; simpl; tauto. Qed.

(** Each inequality in which x(k+1) occurs is r h, for one of the listed r > 0 and integral h. *)
Definition check_whole flags (k : nat) (rows : list (Q * row)) (c : case) (M : table) :=
  let d := unit (S k) in
  isz (entry d 0) && isz (add (entry d (S k)) (-1)) && leq (curvature M d) 0 &&
  forallb (fun i => negb (nth i flags false) || isz (entry d (S i))) (seq 0 (length flags)) &&
  forallb (fun h => isz (inner h d)) (level c) &&
  forallb (fun g => isz (inner g d) || existsb (fun '(r, h) =>
    less 0 r && integral (marked k flags) h && leq (Qabs (inner h d)) 1 && zero (axpy (- r) h g)) rows) (above c).

Lemma whole_step flags k rows c M z t : check_whole flags k rows c M = true -> region flags c z ->
  -1 < t < 1 -> integer (z (S k) + t) -> region (marked k flags) c (step z t (at_row (unit (S k)))).
Proof.
  unfold check_whole. set (d := unit (S k)). intros H (O & [G L] & I) T K. checks.
  apply isz_ok in H, H4. rewrite add_ok, Q2R_m1 in H4. set (y := step z t (at_row d)).
  assert (Y : region (marked k flags) (Case [] []) y).
  { repeat split; try constructor; [unfold y, step, at_row, real; rewrite H; lra|]. apply integers_marked.
    - apply (integers_kept _ _ _ I). intros i F.
      destruct (le_lt_dec (length flags) i); [rewrite nth_overflow in F; auto; discriminate|].
      apply (all _ _ i) in H2; [|apply in_seq; lia]. cbv beta in H2. rewrite F in H2. apply isz_ok in H2.
      unfold rest, y, step, at_row, real. rewrite H2. ring.
    - unfold rest, y, step, at_row, real. replace (t * _) with t by nra. assumption. }
  repeat split; try apply Y; rewrite Forall_forall in *; intros g J; unfold y.
  - specialize (G g J). apply (all _ _ _ H0), orb_prop in J. destruct J as [J|J].
    { apply isz_ok in J. rewrite inner_ok in J. rewrite form_step, J. lra. }
    apply existsb_exists in J. destruct J as ([r h] & _ & J). checks.
    pose proof (zero_ok _ H6 z) as A. pose proof (zero_ok _ H6 y) as B. rewrite axpy_ok, Q2R_opp in A, B.
    apply less_ok in H5. apply leq_ok in H7. rewrite abs_ok, inner_ok, Q2R_1 in H7. rewrite Q2R_0 in H5.
    assert (P : -1 < form h y) by (unfold y; rewrite form_step; assert (0 <= form h z) by nra; split_Rabs; nra).
    destruct (integral_ok _ _ _ _ H8 Y) as [j E]. rewrite E in *. apply lt_IZR in P.
    assert (0 <= IZR j) by (apply IZR_le; lia). fold y. nra.
  - rewrite form_step, L; auto. apply (all _ _ _ H1), isz_ok in J. rewrite inner_ok in J. rewrite J. ring.
Qed.

Theorem whole_ok flags k rows c M z : check_whole flags k rows c M = true -> region flags c z ->
  (forall y, region (marked k flags) c y -> 0 <= quadratic M y) -> 0 <= quadratic M z.
Proof.
  intros H Z S. pose proof (fun t T K => S _ (whole_step _ _ _ _ _ _ t H Z T K)) as P.
  unfold check_whole in H. checks. apply leq_ok in H3. rewrite curvature_ok, Q2R_0 in H3.
  set (x := z (Datatypes.S k)) in *. destruct (archimed x) as [A B]. set (t := IZR (up x) - x) in *.
  assert (D : 0 <= quadratic M (step z (t - 1) (at_row (unit (Datatypes.S k))))).
  { apply P; [unfold t in *; lra|]. exists (up x - 1)%Z. rewrite minus_IZR. unfold t. ring. }
  rewrite quadratic_step in D. destruct (Req_dec t 1) as [E|E]; [rewrite E in D; lra|].
  assert (T : 0 < t < 1) by (unfold t in *; lra).
  assert (U : 0 <= quadratic M (step z t (at_row (unit (Datatypes.S k))))) by (apply P; [lra|exists (up x); unfold t; ring]).
  rewrite quadratic_step in U. assert (0 <= t * (1 - t)) by nra.
  pose proof (Rmult_le_pos t _ ltac:(lra) D). pose proof (Rmult_le_pos (1 - t) _ ltac:(lra) U). nra.
Qed.

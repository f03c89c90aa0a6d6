(** Claims about a relaxation. Its proofs are nonnegative multiples of its own constraints. *)

From Certify Require Export Cones.

Record consequence := Consequence { multiple : Q; uses : list (Q * N); remainder : squares }.

Definition less_constraint (m : Q) (c : constraint) (M : table) :=
  fold_right (fun '(k, g, h) => add_product (mul (- m) k) g h) M c.
Lemma less_constraint_ok m c M Y : lifted (less_constraint m c M) Y = lifted M Y - Q2R m * slack c Y.
Proof. unfold less_constraint, slack. induction c as [|[[k g] h] c I]; simpl; facts; rewrite ?I; ring. Qed.

Definition follows (with_psd : bool) (cs : list constraint) (M : table) (p : consequence) :=
  let R := fold_right (fun '(m, k) => less_constraint m (nth (N.to_nat k) cs [])) (add_table (multiple p) M []) (uses p) in
  less 0 (multiple p) && forallb (fun '(m, _) => leq 0 m) (uses p) &&
  if with_psd then check_squares R (remainder p) else leq 0 (corner R) && skew (shifted R (- corner R)).
Lemma follows_ok with_psd cs M p Y : follows with_psd cs M p = true -> relaxation with_psd cs Y -> 0 <= lifted M Y.
Proof.
  unfold follows. set (R := fold_right _ _ _). intros H (S & O & C & P). checks.
  assert (0 <= lifted R Y).
  { destruct with_psd; [apply (squares_sound _ _ _ H0), gram_psd; auto|]. checks. apply (skew_ok _ Y) in H2; auto. facts. rewrite O in H2. lra. }
  assert (L : lifted R Y <= lifted (add_table (multiple p) M []) Y).
  { unfold R. clear - C H1. induction (uses p) as [|[m k] l I]; cbn [fold_right forallb] in *; [lra|]. checks.
    specialize (I H0). rewrite less_constraint_ok. apply leq_ok in H. rewrite Q2R_0 in H.
    pose proof (all_nth _ cs [] (N.to_nat k) (Rle_refl 0) C : 0 <= slack _ Y) as P. pose proof (Rmult_le_pos _ _ H P). lra. }
  rewrite add_table_ok in L. change (lifted [] Y) with 0 in L. apply less_ok in H. rewrite Q2R_0 in H. nra.
Qed.

(** `tight`: if h'Yh <= 0 and Y is PSD, then Yh = 0. *)
Lemma kernel h g Y : gram Y -> product h h Y <= 0 -> product h g Y = 0.
Proof.
  intros [S P] H. pose proof (P h). destruct (Req_dec (product h g Y) 0) as [|N]; auto. exfalso.
  assert (L : forall k, 0 <= product g g Y + 2 * IZR k * product h g Y).
  { intro k. pose proof (P (axpy (k # 1) h g)) as Q. rewrite square_axpy, Q2R_Z in Q by auto.
    replace (product h h Y) with 0 in Q by lra. lra. }
  set (t := - product g g Y / (2 * product h g Y)). assert (product g g Y = - 2 * t * product h g Y) by (unfold t; field; auto).
  destruct (archimed t). pose proof (L (up t)). pose proof (L (up t - 2)%Z) as K. rewrite minus_IZR in K.
  destruct (Rlt_le_dec (product h g Y) 0); nra.
Qed.

Fixpoint check_relaxed (with_psd : bool) (cs : list constraint) (M : table) (tight : list (row * nat * consequence)) (p : consequence) :=
  match tight with
  | [] => follows with_psd cs M p
  | (h, N, why) :: l =>
      with_psd && follows with_psd cs (add_product (-1) h h []) why &&
      check_relaxed with_psd (cs ++ equations [h] (map unit (seq 0 N))) M l p
  end.
Lemma relaxed_sound with_psd M p Y tight : forall cs, check_relaxed with_psd cs M tight p = true ->
  relaxation with_psd cs Y -> 0 <= lifted M Y.
Proof.
  induction tight as [|[[h N] why] l I]; cbn [check_relaxed]; intros cs H R; [eapply follows_ok; eauto|].
  checks. apply (I _ H0). pose proof (follows_ok _ _ _ _ _ H1 R) as Z. destruct R as (S & O & C & P).
  rewrite add_product_ok, Q2R_m1 in Z. change (lifted [] Y) with 0 in Z.
  split; auto. split; auto. split; auto. apply Forall_app. split; auto.
  apply Forall_flat_map, Forall_cons; auto. apply Forall_flat_map, Forall_forall. intros g _.
  assert (E : product h g Y = 0) by (apply kernel; [apply gram_psd; auto|lra]).
  repeat apply Forall_cons; auto; unfold slack; simpl; rewrite E; lra.
Qed.

Theorem relaxed_lower_bound with_psd cs f b tight p : check_relaxed with_psd cs (shifted f (- b)) tight p = true ->
  forall Y, relaxation with_psd cs Y -> Q2R b <= lifted f Y.
Proof. intros H Y R. pose proof (relaxed_sound _ _ _ _ _ _ H R) as P. destruct R as (_ & O & _). facts. rewrite O in P. lra. Qed.
Theorem relaxed_upper_bound with_psd cs f b tight p : check_relaxed with_psd cs (shifted (opposite f) b) tight p = true ->
  forall Y, relaxation with_psd cs Y -> lifted f Y <= Q2R b.
Proof. intros H Y R. pose proof (relaxed_sound _ _ _ _ _ _ H R) as P. destruct R as (_ & O & _). facts. rewrite O in P. lra. Qed.
Theorem relaxed_infeasible with_psd cs tight p : check_relaxed with_psd cs (shifted [] (- 1%Q)) tight p = true ->
  forall Y, ~ relaxation with_psd cs Y.
Proof. intros H Y R. pose proof (relaxed_lower_bound _ _ [] 1 _ _ H Y R) as P. simpl in P. facts. lra. Qed.

Definition slack_value (F : nat -> nat -> Q) (c : constraint) :=
  fold_right (fun '(m, g, h) => add (mul m (value g (fun i => value h (F i))))) 0%Q c.
Definition keeps (cs : list constraint) (first : Q) (F : nat -> nat -> Q) :=
  equal (F 0%nat 0%nat) first && forallb (fun c => leq 0 (slack_value F c)) cs.
Lemma keeps_ok cs first F : keeps cs first F = true ->
  real (F 0%nat) 0%nat = Q2R first /\ Forall (fun c => 0 <= slack c (fun i => real (F i))) cs.
Proof.
  unfold keeps. intro H. checks. split; [apply equal_ok, H|]. revert H0. apply all_Forall. intros c L. facts.
  replace (slack c _) with (Q2R (slack_value F c)); auto. clear. unfold slack, slack_value.
  induction c as [|[[m g] h] c I]; simpl; facts; auto. rewrite I, value_ok. do 2 f_equal. apply form_ext. intro. apply value_ok.
Qed.

Definition check_moments (with_psd : bool) cs (first : Q) (Y : table) (s : squares) :=
  is_symmetric Y && keeps cs first (cell Y) && if with_psd then check_psd Y s else true.
Theorem relaxed_member with_psd cs Y s : check_moments with_psd cs 1 Y s = true -> relaxation with_psd cs (entries Y).
Proof.
  unfold check_moments. intro H. checks. destruct (keeps_ok _ _ _ H1) as [O C]. rewrite Q2R_1 in O.
  split; [apply is_symmetric_ok, H|]. split; auto. split; auto. intros ->. apply (psd_member _ _ H0).
Qed.
Theorem relaxed_attained with_psd cs f v Y s : check_moments with_psd cs 1 Y s && equal (table_value f (cell Y)) v = true ->
  exists Y, relaxation with_psd cs Y /\ lifted f Y = Q2R v.
Proof. intro H. checks. apply equal_ok in H0. facts. exists (entries Y). split; [apply (relaxed_member _ _ _ _ H)|exact H0]. Qed.

(** The relaxation is unbounded along A + tB + t^2 C: a line, or the parabola of a ray. *)
Definition mixed (A : matrix) (t : R) (B : matrix) : matrix := fun i j => 1 * A i j + t * B i j.
Definition curve (A B C : nat -> nat -> Q) (t : R) :=
  mixed (mixed (fun i => real (A i)) t (fun i => real (B i))) (t * t) (fun i => real (C i)).
Lemma slack_mixed c A t B : slack c (mixed A t B) = slack c A + t * slack c B.
Proof. unfold slack, mixed. induction c as [|[[m g] h] c I]; simpl; rewrite ?I, ?product_linear; ring. Qed.
Definition check_curve cs (f : table) A B C :=
  keeps cs 1 A && keeps cs 0 B && keeps cs 0 C && falls_forever (table_value f B) (table_value f C).
Lemma curve_ok with_psd cs f A B C : check_curve cs f A B C = true ->
  (forall t, 0 <= t -> symmetric (curve A B C t) /\ (with_psd = true -> positive_semidefinite (curve A B C t))) ->
  forall b, exists Y, relaxation with_psd cs Y /\ lifted f Y < b.
Proof.
  unfold check_curve. intros H P b. checks.
  destruct (falls_forever_ok _ _ (lifted f (fun i => real (A i))) b H0) as (k & K & L).
  exists (curve A B C (IZR k)). destruct (P _ K). apply keeps_ok in H, H1, H2. destruct H as [OA CA], H1 as [OC CC], H2 as [OB CB].
  autorewrite with meaning in *. split; [split; [|split; [|split]]; auto|].
  - unfold curve, mixed. rewrite OA, OB, OC. ring.
  - rewrite Forall_forall in *. intros c I. unfold curve. rewrite !slack_mixed.
    pose proof (CA c I). pose proof (Rmult_le_pos _ _ K (CB c I)). pose proof (Rmult_le_pos _ _ (Rmult_le_pos _ _ K K) (CC c I)). lra.
  - unfold curve, mixed. rewrite !lifted_linear, !Rmult_1_l. exact L.
Qed.

Lemma dot_linear v : forall s t z w, dot v (fun i => s * z i + t * w i) = s * dot v z + t * dot v w.
Proof. induction v; intros; simpl; [ring|]. unfold rest. rewrite IHv. ring. Qed.
Lemma dot_scaled v t z : dot v (fun i => z i * t) = t * dot v z.
Proof. replace (fun i => z i * t) with (fun i => t * z i + 0 * z i) by (extensionality i; ring). rewrite dot_linear. ring. Qed.

Inductive escape := Direction (Y D : table) (s s' : squares) | Ray (z d : row).
Definition times (u v : row) i j := mul (entry u i) (entry v j).
Definition check_escape (with_psd : bool) cs (f : table) (e : escape) :=
  match e with
  | Direction Y D s s' =>
      check_moments with_psd [] 1 Y s && check_moments with_psd [] 0 D s' && check_curve cs f (cell Y) (cell D) (fun _ _ => 0%Q)
  | Ray z d => check_curve cs f (times z z) (fun i j => add (times z d i j) (times d z i j)) (times d d)
  end.
Theorem relaxed_unbounded_below with_psd cs f e : check_escape with_psd cs f e = true ->
  forall b, exists Y, relaxation with_psd cs Y /\ lifted f Y < b.
Proof.
  destruct e; cbn [check_escape]; intro H.
  - apply andb_prop in H. destruct H as [H E]. apply (curve_ok _ _ _ _ _ _ E). intros t T. unfold check_moments in H. checks.
    replace (curve _ _ _ t) with (mixed (entries Y) t (entries D))
      by (extensionality i; extensionality j; unfold curve, mixed, real, entries, cell, entry; rewrite Q2R_0; ring).
    assert (S : symmetric (mixed (entries Y) t (entries D))).
    { intros i j. unfold mixed. rewrite (is_symmetric_ok Y), (is_symmetric_ok D); auto. }
    split; auto. intros ->. split; auto. intro v. unfold mixed.
    replace (fun i => dot v _) with (fun i => 1 * dot v (entries Y i) + t * dot v (entries D i))
      by (extensionality i; symmetry; apply dot_linear).
    rewrite dot_linear. assert (PY : positive_semidefinite (entries Y)) by (eapply psd_member; eauto).
    assert (PD : positive_semidefinite (entries D)) by (eapply psd_member; eauto).
    pose proof (proj2 PY v). pose proof (Rmult_le_pos _ _ T (proj2 PD v)). lra.
  - apply (curve_ok _ _ _ _ _ _ H). intros t T. set (x := step (at_row z) t (at_row d)).
    replace (curve _ _ _ t) with (outer x)
      by (extensionality i; extensionality j; unfold curve, mixed, outer, x, step, at_row, real, times; autorewrite with meaning; ring).
    split; [apply gram_outer|]. split; [apply gram_outer|]. intro v.
    replace (fun i => dot v _) with (fun i => x i * dot v x); [rewrite dot_scaled; nra|].
    extensionality i. rewrite <- dot_scaled. f_equal. extensionality j. unfold outer. ring.
Qed.
Theorem relaxed_unbounded_above with_psd cs f e : check_escape with_psd cs (opposite f) e = true ->
  forall b, exists Y, relaxation with_psd cs Y /\ b < lifted f Y.
Proof. intros H b. destruct (relaxed_unbounded_below _ _ _ _ H (- b)) as (Y & R & L). exists Y. split; auto. facts. lra. Qed.

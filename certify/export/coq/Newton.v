(** Equations whose Jacobian is regular, and that nearly hold, have a zero nearby. *)

From Certify Require Export Domains.

Fixpoint sum (n : nat) (f : nat -> R) : R := match n with O => 0 | S k => sum k f + f k end.
Lemma sum_le n f g : (forall i, (i < n)%nat -> f i <= g i) -> sum n f <= sum n g.
Proof. induction n; simpl; intro H; [lra|]. apply Rplus_le_compat; auto. Qed.
Lemma sum_ext n f g : (forall i, (i < n)%nat -> f i = g i) -> sum n f = sum n g.
Proof. intro H. apply Rle_antisym; apply sum_le; intros i I; rewrite H; auto; lra. Qed.
Lemma sum_step n f t g : sum n (fun i => f i + t * g i) = sum n f + t * sum n g.
Proof. induction n; simpl; rewrite ?IHn; ring. Qed.
Lemma sum_scaled n t f : sum n (fun i => t * f i) = t * sum n f.
Proof. induction n; simpl; rewrite ?IHn; ring. Qed.
Lemma sum_zero n f : (forall i, (i < n)%nat -> f i = 0) -> sum n f = 0.
Proof. induction n; simpl; intro H; [lra|]. rewrite IHn, H; auto. ring. Qed.
Lemma sum_positive n f : (forall i, 0 <= f i) -> 0 <= sum n f.
Proof. intro H. induction n; simpl; [|specialize (H n)]; lra. Qed.
Lemma sum_term n f i : (forall i, 0 <= f i) -> (i < n)%nat -> f i <= sum n f.
Proof. intros H I. induction I; simpl; [pose proof (sum_positive i f H)|specialize (H m)]; lra. Qed.
Lemma sum_abs n f : Rabs (sum n f) <= sum n (fun i => Rabs (f i)).
Proof. induction n; simpl; split_Rabs; lra. Qed.
Lemma sum_first n f : sum (S n) f = f 0%nat + sum n (rest f).
Proof. induction n; [simpl; ring|]. cbn [sum] in *. rewrite IHn. unfold rest. ring. Qed.

(** * Limits *)

Lemma geometric_limit (a : nat -> R) c q : 0 <= c -> 0 <= q ->
  (forall n, Rabs (a (S n) - a n) <= c * (q ^ n - q ^ S n)) -> {l | forall n, Rabs (l - a n) <= c * q ^ n}.
Proof.
  intros C Q H.
  assert (T : forall n m, (n <= m)%nat -> Rabs (a m - a n) <= c * (q ^ n - q ^ m))
    by (induction 1; [|specialize (H m)]; split_Rabs; lra).
  assert (B : forall n m, a n - c * q ^ n <= a m + c * q ^ m).
  { intros n m. pose proof (Rmult_le_pos _ _ C (pow_le _ n Q)). pose proof (Rmult_le_pos _ _ C (pow_le _ m Q)).
    destruct (Nat.le_ge_cases n m) as [L|L]; apply T in L; split_Rabs; lra. }
  destruct (completeness (fun t => exists n, t = a n - c * q ^ n)) as (l & U & L).
  - exists (a 0%nat + c * q ^ 0). intros t [n ->]. apply B.
  - eexists. exists 0%nat. reflexivity.
  - exists l. intro n. assert (a n - c * q ^ n <= l) by (apply U; eauto).
    assert (l <= a n + c * q ^ n) by (apply L; intros t [m ->]; apply B). split_Rabs; lra.
Qed.
Lemma vanishes t K q : 0 <= q < 1 -> (forall n, Rabs t <= K * q ^ n) -> t = 0.
Proof.
  intros Q H. destruct (Req_dec t 0) as [|T]; auto. apply Rabs_pos_lt in T.
  assert (P : 0 < K) by (specialize (H 0%nat); simpl in H; lra).
  destruct (pow_lt_1_zero q ltac:(split_Rabs; lra) (Rabs t / K)) as [n N]; [apply Rdiv_lt_0_compat; auto|].
  specialize (N n (le_n _)). specialize (H n). rewrite Rabs_pos_eq in N by (apply pow_le; lra).
  assert (Rabs t / K * K = Rabs t) by (field; lra). nra.
Qed.

(** * The shortest solution of J d = b *)

Section Jacobian.
Variables (N : nat) (J : matrix).
Definition scalar (u v : vector) := sum N (fun i => u i * v i).
Definition span (m : nat) (y : vector) : vector := fun i => sum m (fun k => y k * J k i).

Lemma scalar_sym u v : scalar u v = scalar v u. Proof. apply sum_ext. intros. ring. Qed.
Lemma scalar_step u v t w : scalar u (step v t w) = scalar u v + t * scalar u w.
Proof. unfold scalar, step. rewrite <- sum_step. apply sum_ext. intros. ring. Qed.
Lemma scalar_span m y v : scalar v (span m y) = sum m (fun k => y k * scalar (J k) v).
Proof.
  induction m; [apply sum_zero; intros; unfold span; simpl; ring|].
  change (span (S m) y) with (step (span m y) (y m) (J m)). rewrite scalar_step, IHm, scalar_sym. reflexivity.
Qed.
Definition extend (m : nat) (y : vector) (t : R) : vector := fun k => if (k <? m)%nat then y k else t.
Lemma span_extend m q t p :
  span (S m) (extend m (step q (- t) p) t) = step (span m q) t (step (J m) (-1) (span m p)).
Proof.
  extensionality i. unfold span, extend, step. simpl. rewrite Nat.ltb_irrefl.
  rewrite (sum_ext m _ (fun k => q k * J k i + - t * (p k * J k i))), sum_step; [ring|].
  intros k K. apply Nat.ltb_lt in K. rewrite K. ring.
Qed.

Definition independent m := forall y, scalar (span m y) (span m y) = 0 -> forall k, (k < m)%nat -> y k = 0.
(** By Gram and Schmidt. *)
Lemma solve m : independent m -> forall b, {y | forall k, (k < m)%nat -> scalar (J k) (span m y) = b k}.
Proof.
  induction m; intros I b; [exists b; lia|].
  assert (I' : independent m).
  { intros y Y k K. specialize (I (extend m (step y (- 0) y) 0)). rewrite span_extend in I.
    replace (step (span m y) 0 _) with (span m y) in I by (extensionality i; unfold step; ring).
    specialize (I Y k ltac:(lia)). unfold extend, step in I. apply Nat.ltb_lt in K. rewrite K in I. lra. }
  destruct (IHm I' (fun k => scalar (J k) (J m))) as [p P], (IHm I' b) as [q Q].
  set (a := step (J m) (-1) (span m p)).
  assert (O : forall k, (k < m)%nat -> scalar (J k) a = 0) by (intros; unfold a; rewrite scalar_step, P; auto; ring).
  assert (A : scalar (J m) a <> 0).
  { intro Z. specialize (I (extend m (step (fun _ => 0) (- (1)) p) 1)). rewrite span_extend in I. fold a in I.
    replace (step (span m _) 1 a) with a in I
      by (extensionality i; unfold step at 1, span at 1; rewrite sum_zero; intros; ring).
    assert (E : scalar a a = 0).
    { unfold a at 2. rewrite scalar_step, scalar_span, sum_zero, scalar_sym; [lra|]. intros. rewrite O; auto. ring. }
    specialize (I E m (le_n _)). unfold extend in I. rewrite Nat.ltb_irrefl in I. lra. }
  set (t := (b m - scalar (J m) (span m q)) / scalar (J m) a).
  exists (extend m (step q (- t) p) t). intros k K. rewrite span_extend, scalar_step. fold a.
  destruct (Nat.eq_dec k m) as [->|D]; [unfold t; field; auto|]. rewrite Q, O by lia. ring.
Qed.

Variables (m : nat) (sigma : R) (moves : nat -> bool).
Hypothesis Sigma : 0 < sigma.
Hypothesis regular : forall y, sigma * sigma * sum m (fun k => y k * y k) <= scalar (span m y) (span m y).
Hypothesis within : forall i, moves i = true -> (i < N)%nat.
Hypothesis still : forall k i, moves i = false -> J k i = 0.

Definition small (r : R) (u : vector) := forall i, Rabs (u i) <= if moves i then r else 0.
Definition total (b : vector) := sum m (fun k => Rabs (b k)).

Lemma shortest b : {d | small (total b / sigma) d /\ forall k, (k < m)%nat -> scalar (J k) d = b k}.
Proof.
  assert (T : forall y k, (k < m)%nat -> sigma * sigma * (y k * y k) <= scalar (span m y) (span m y)).
  { intros y k K. pose proof (regular y). pose proof (sum_term m (fun k => y k * y k) k ltac:(intro; nra) K).
    cbv beta in *. assert (0 < sigma * sigma) by nra. nra. }
  assert (I : independent m).
  { intros y Y k K. specialize (T y k K). assert (0 < sigma * sigma) by nra. assert (y k * y k <= 0) by nra. nra. }
  destruct (solve m I b) as [y Y]. exists (span m y). split; auto. set (d := span m y) in *. intro i.
  destruct (moves i) eqn:M; [|unfold d, span; rewrite sum_zero, Rabs_R0; [lra|]; intros; rewrite still; auto; ring].
  assert (P : forall i, 0 <= d i * d i) by (intro; nra). assert (B : 0 <= total b) by (apply sum_positive; intro; apply Rabs_pos).
  (* With c = total b / sigma, each 2 y b is at most (sigma^2 y^2 / c + c) |b| / sigma. *)
  set (c := total b / sigma). assert (C : c * sigma = total b) by (unfold c; field; lra).
  assert (D : scalar d d = sum m (fun k => y k * b k)) by (unfold d at 2; rewrite scalar_span; apply sum_ext; intros; rewrite Y; auto).
  pose proof (sum_term N _ i P (within i M)) as E. fold (scalar d d) in E. cbv beta in E.
  assert (K : forall s, 0 <= s -> 2 * s * sigma * scalar d d <= (scalar d d + s * s) * total b).
  { intros s S. rewrite D at 1. unfold total. rewrite <- !sum_scaled. apply sum_le. intros k K. specialize (T y k K). fold d in T.
    pose proof (Rle_0_sqr (sigma * y k - s)). pose proof (Rle_0_sqr (sigma * y k + s)). unfold Rsqr in *.
    assert (2 * s * sigma * y k <= scalar d d + s * s) by lra. assert (- (2 * s * sigma * y k) <= scalar d d + s * s) by lra.
    split_Rabs; nra. }
  specialize (K _ (Rabs_pos (d i))). assert (A : Rabs (d i) * Rabs (d i) = d i * d i) by (split_Rabs; ring).
  destruct (Rle_or_lt (Rabs (d i)) c) as [|L]; auto. assert (0 <= c) by nra. assert (0 < scalar d d) by nra.
  assert (total b < Rabs (d i) * sigma) by nra. nra.
Qed.

(** * Newton's method with a fixed Jacobian *)

Variables (F : vector -> vector) (C : vector) (r : R).
Hypothesis Radius : 0 < r.
Hypothesis curved : forall k, 0 <= C k.
Hypothesis expansion : forall k u w t, 0 <= t -> small r u -> small r (step u 1 w) -> small t w ->
  Rabs (F (step u 1 w) k - F u k - scalar (J k) w) <= 2 * r * t * C k.
Hypothesis nearly : total (F (fun _ => 0)) + 2 * sum m C * r * r <= sigma * r.

Lemma small_le s t u : small s u -> s <= t -> small t u.
Proof. intros H L i. specialize (H i). destruct (moves i); lra. Qed.
Lemma small_step s t u w : small s u -> small t w -> small (s + t) (step u 1 w).
Proof. intros U W i. specialize (U i). specialize (W i). unfold step. destruct (moves i); split_Rabs; lra. Qed.
Lemma small_zero : small 0 (fun _ => 0).
Proof. intro i. rewrite Rabs_R0. destruct (moves i); lra. Qed.

Definition correction (u : vector) := proj1_sig (shortest (fun k => - F u k)).
Fixpoint iterate (n : nat) : vector :=
  match n with O => fun _ => 0 | S n' => step (iterate n') 1 (correction (iterate n')) end.
Let q := 2 * sum m C * r / sigma.
Lemma rate : q * sigma = 2 * sum m C * r. Proof. unfold q. field. lra. Qed.
Lemma rate_positive : 0 <= q. Proof. pose proof rate. pose proof (sum_positive m C curved). nra. Qed.

Lemma correction_small u t : total (F u) <= sigma * t -> small t (correction u).
Proof.
  intro H. apply (small_le _ _ _ (proj1 (proj2_sig (shortest _)))). unfold total in *.
  rewrite (sum_ext m _ (fun k => Rabs (F u k))) by (intros; apply Rabs_Ropp).
  apply (Rmult_le_reg_l sigma); auto. replace (sigma * (_ / sigma)) with (sum m (fun k => Rabs (F u k))) by (field; lra). exact H.
Qed.
Lemma converges n : q < 1 ->
  small (r * (1 - q ^ n)) (iterate n) /\ total (F (iterate n)) <= sigma * (r * (q ^ n - q ^ S n)).
Proof.
  intro Q. pose proof rate as E. pose proof rate_positive as P. induction n as [|n [U M]].
  - split; [apply (small_le _ _ _ small_zero)|]; simpl; nra.
  - pose proof (correction_small _ _ M) as W. pose proof (pow_le q n P). set (t := r * (q ^ n - q ^ S n)) in *.
    assert (T : 0 <= t) by (unfold t; simpl; apply Rmult_le_pos; nra). assert (0 <= r * (q * q ^ n)) by (apply Rmult_le_pos; nra).
    assert (V : small (r * (1 - q ^ S n)) (iterate (S n))) by (apply (small_le _ _ _ (small_step _ _ _ _ U W)); unfold t; lra).
    split; auto. apply Rle_trans with (sum m (fun k => 2 * r * t * C k)).
    + apply sum_le. intros k K. assert (X := expansion k (iterate n) (correction (iterate n)) t T).
      unfold correction at 4 in X. rewrite (proj2 (proj2_sig (shortest _)) k K) in X.
      replace (_ - _ - - _) with (F (iterate (S n)) k) in X by (simpl; ring).
      apply X; auto; [apply (small_le _ _ _ U)|apply (small_le _ _ _ V); simpl]; nra.
    + rewrite sum_scaled. replace (2 * r * t * sum m C) with (q * sigma * t) by (rewrite E; ring). unfold t. simpl. lra.
Qed.

Theorem root : exists u, small r u /\ forall k, (k < m)%nat -> F u k = 0.
Proof.
  pose proof rate as E. pose proof rate_positive as P.
  assert (T : forall u k, (k < m)%nat -> Rabs (F u k) <= total (F u))
    by (intros u k; apply (sum_term m (fun k => Rabs (F u k))); intro; apply Rabs_pos).
  destruct (Rle_or_lt 1 q) as [Q|Q].
  { exists (fun _ => 0). split; [apply (small_le _ _ _ small_zero); lra|]. intros k K. specialize (T (fun _ => 0) k K).
    assert (sigma <= 2 * sum m C * r) by nra. assert (sigma * r <= 2 * sum m C * r * r) by nra. split_Rabs; lra. }
  assert (L : forall i, {l | forall n, Rabs (l - iterate n i) <= (if moves i then r else 0) * q ^ n}).
  { intro i. apply geometric_limit; auto; [destruct (moves i); lra|]. intro n.
    pose proof (correction_small _ _ (proj2 (converges n Q)) i) as W. cbn [iterate]. unfold step.
    destruct (moves i); split_Rabs; lra. }
  set (u := fun i => proj1_sig (L i)).
  assert (W : forall n, small (r * q ^ n) (fun i => u i - iterate n i))
    by (intros n i; pose proof (proj2_sig (L i) n) as H; unfold u; destruct (L i); simpl in *; destruct (moves i); lra).
  assert (U : small r u) by (intro i; specialize (W 0%nat i); simpl in W; destruct (moves i); split_Rabs; lra).
  exists u. split; auto. intros k K.
  apply (vanishes _ (sigma * r * (1 - q) + r * sum N (fun i => Rabs (J k i)) + 2 * r * r * C k) q); [lra|]. intro n.
  destruct (converges n Q) as [V M]. specialize (W n). specialize (T (iterate n) k K). pose proof (pow_le q n P).
  assert (X := expansion k (iterate n) (fun i => u i - iterate n i) (r * q ^ n) ltac:(nra)).
  replace (step (iterate n) 1 _) with u in X by (extensionality i; unfold step; ring).
  specialize (X ltac:(apply (small_le _ _ _ V); nra) U W).
  assert (S : Rabs (scalar (J k) (fun i => u i - iterate n i)) <= r * q ^ n * sum N (fun i => Rabs (J k i))).
  { eapply Rle_trans; [apply sum_abs|]. rewrite <- sum_scaled. apply sum_le. intros i _. rewrite Rabs_mult, Rmult_comm.
    apply Rmult_le_compat_r; [apply Rabs_pos|]. specialize (W i). destruct (moves i); nra. }
  simpl in M. revert X S T. generalize (scalar (J k) (fun i => u i - iterate n i)). intros. split_Rabs; lra.
Qed.
End Jacobian.

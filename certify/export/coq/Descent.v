(** Why `branch` is sound: below each point of a bounded region there is one that no branching
    direction can improve. The specification takes a minimiser with the most tight inequalities.
    Here a descent finds such a point, so no compactness is needed. *)

From Certify Require Export Algebra.

(** The ratio test of the simplex method. *)
Lemma ratio_test {A} (a b : A -> R) l : (forall x, In x l -> 0 <= a x) ->
  (forall x, In x l -> 0 <= b x) \/
  exists t, 0 <= t /\ (forall x, In x l -> 0 <= a x + t * b x) /\
    exists x, In x l /\ b x < 0 /\ a x + t * b x = 0.
Proof.
  induction l as [|y l I]; intro H; [left; intros ? []|].
  assert (Y := H y (or_introl eq_refl)). assert (L := fun x i => H x (or_intror i)). specialize (I L).
  assert (own : b y < 0 -> exists s, 0 <= s /\ a y + s * b y = 0).
  { intro. exists (a y * / - b y). split; [|field; lra]. apply Rmult_le_pos; auto. left. apply Rinv_0_lt_compat. lra. }
  destruct I as [I|(t & T & I & x & X & E)].
  - destruct (Rle_lt_dec 0 (b y)) as [B|B]; [left; intros x [<-|]; auto|].
    destruct (own B) as (s & S & E). right. exists s. repeat split; auto.
    + intros x [<-|X]; [lra|]. pose proof (L x X). pose proof (I x X). nra.
    + exists y. simpl. auto.
  - right. destruct (Rle_lt_dec 0 (a y + t * b y)) as [B|B].
    + exists t. repeat split; auto; [intros ? [<-|]; auto|]. exists x. simpl. auto.
    + assert (N : b y < 0) by nra. destruct (own N) as (s & S & F). assert (s < t) by nra.
      exists s. repeat split; auto; [|exists y; simpl; auto].
      intros u [<-|U]; [lra|]. pose proof (L u U). pose proof (I u U). destruct (Rle_lt_dec 0 (b u)); nra.
Qed.

Definition loose {A} (a : A -> R) (l : list A) := length (filter (fun x => if Req_EM_T (a x) 0 then false else true) l).
Lemma loose_le {A} (a b : A -> R) l : (forall x, In x l -> a x = 0 -> b x = 0) -> (loose b l <= loose a l)%nat.
Proof.
  unfold loose. induction l as [|y l I]; intro H; simpl; auto.
  specialize (I (fun x i => H x (or_intror i))). specialize (H y (or_introl eq_refl)).
  destruct (Req_EM_T (a y) 0), (Req_EM_T (b y) 0); simpl; try lia; tauto.
Qed.
Lemma loose_lt {A} (a b : A -> R) l x : (forall x, In x l -> a x = 0 -> b x = 0) ->
  In x l -> a x <> 0 -> b x = 0 -> (loose b l < loose a l)%nat.
Proof.
  induction l as [|y l I]; intros H X NA B; [destruct X|].
  assert (L := fun x i => H x (or_intror i)). specialize (H y (or_introl eq_refl)).
  pose proof (loose_le a b l L). unfold loose in *. simpl.
  destruct X as [->|X]; [|specialize (I L X NA B)];
    repeat destruct Req_EM_T; simpl; try lia; tauto.
Qed.

Lemma some_or_all {A} (P Q : A -> Prop) l : (forall x, In x l -> P x \/ Q x) ->
  (exists x, In x l /\ P x) \/ forall x, In x l -> Q x.
Proof.
  induction l as [|y l I]; intro H; [right; intros ? []|].
  destruct (H y (or_introl eq_refl)); [left; exists y; simpl; auto|].
  destruct (I (fun x i => H x (or_intror i))) as [(x & ? & ?)|]; [left; exists x; simpl; auto|].
  right. intros ? [<-|]; auto.
Qed.

Section Descent.
Variable M : table.
Notation B := (polar M).

Inductive span (L : list vector) : vector -> Prop :=
| span_zero : span L (fun _ => 0)
| span_in d : In d L -> span L d
| span_step u t v : span L u -> span L v -> span L (step u t v).

Lemma polar_zero w : B w (fun _ => 0) = 0.
Proof. unfold polar. rewrite (lifted_ext _ _ (fun i j => 0 * 0)), (lifted_scaled M 0 (fun _ _ => 0)); intros; lra. Qed.
Lemma span_orthogonal L w v : (forall d, In d L -> B w d = 0) -> span L v -> B w v = 0.
Proof. intros H S. induction S; auto using polar_zero. rewrite polar_step_r, IHS1, IHS2. ring. Qed.
Lemma span_more L d v : span L v -> span (d :: L) v.
Proof. induction 1; [apply span_zero|apply span_in|apply span_step]; simpl; auto. Qed.

(** On an affine space a quadratic has a stationary point, or falls without end (Gram-Schmidt). *)
Lemma stationary L : forall w,
  (exists v, span L v /\ forall d, In d L -> B (step w 1 v) d = 0) \/
  (exists e, span L e /\ (B e e < 0 \/ (B e e = 0 /\ B w e <> 0))).
Proof.
  induction L as [|d L I]; intro w; [left; exists (fun _ => 0); split; [constructor|intros ? []]|].
  assert (D : span (d :: L) d) by (apply span_in; simpl; auto).
  destruct (I w) as [(v & V & W)|(e & E & F)]; [|right; exists e; auto using span_more].
  destruct (I d) as [(u & U & O)|(e & E & [F|[F G]])].
  - set (c := step d 1 u) in *. assert (C : span (d :: L) c) by (apply span_step; auto using span_more).
    assert (found : forall t, B (step w 1 v) c + t * B c c = 0 ->
        exists v, span (d :: L) v /\ forall x, In x (d :: L) -> B (step w 1 v) x = 0).
    { intros t T. exists (step v t c). split; [apply span_step; auto using span_more|].
      assert (X : forall x, B (step w 1 (step v t c)) x = B (step w 1 v) x + t * B c x)
        by (intro; rewrite !(polar_step M w), (polar_step M v); ring).
      intros x [<-|Y]; rewrite X; [|rewrite W, O; auto; ring].
      unfold c at 1 3 in T. rewrite !(polar_step_r M d) in T.
      rewrite (span_orthogonal L _ u W U), (span_orthogonal L _ u O U) in T. lra. }
    destruct (Req_dec (B c c) 0) as [Z|Z]; [|left; apply (found (- B (step w 1 v) c / B c c)); field; auto].
    destruct (Req_dec (B (step w 1 v) c) 0) as [Y|Y]; [left; apply (found 0); lra|].
    right. exists c. split; auto. right. split; auto.
    rewrite (polar_step M w), (polar_sym M v), (span_orthogonal L _ v O V) in Y. lra.
  - right. exists e. auto using span_more.
  - right. exists (step d (- (B d d + 1) / (2 * B d e)) e). split; [apply span_step; auto using span_more|].
    left. rewrite <- polar_self, quadratic_step, F, polar_self.
    replace (_ + _ + _) with (-1) by (field; auto). lra.
  Qed.

(** `region` is the points that satisfy G and other conditions, which `flat` directions keep. *)
Variables (G : table) (region flat : vector -> Prop).
Hypothesis above : forall z, region z -> forall g, In g G -> 0 <= form g z.
Hypothesis stays : forall z t v, region z -> flat v -> (forall g, In g G -> 0 <= form g z + t * form g v) -> region (step z t v).
Hypothesis flat_zero : flat (fun _ => 0).
Hypothesis flat_step : forall u t v, flat u -> flat v -> flat (step u t v).
Definition null (v : vector) := (forall w, B w v = 0) /\ forall g, In g G -> form g v = 0.
Hypothesis bounded : forall v, flat v -> (forall g, In g G -> 0 <= form g v) -> null v.

Definition free (z v : vector) := flat v /\ forall g, In g G -> form g z = 0 -> form g v = 0.
Definition slackness (z : vector) := loose (fun g => form g z) G.
Definition improved (z : vector) := exists y, region y /\ quadratic M y <= quadratic M z /\ (slackness y < slackness z)%nat.
Definition blocked (z d : vector) := exists g, In g G /\ form g z = 0 /\ form g d <> 0.
Definition settled (z d : vector) := blocked z d \/ (0 < B d d /\ B z d = 0).

Lemma free_span z L v : (forall d, In d L -> free z d) -> span L v -> free z v.
Proof.
  intros H S. induction S; auto.
  - split; auto using form_of_zero.
  - destruct IHS1 as [? P], IHS2 as [? Q]. split; auto. intros. rewrite form_step, P, Q; auto. ring.
Qed.

Lemma to_the_boundary z t v g : region z -> free z v -> quadratic M (step z t v) <= quadratic M z ->
  (forall g, In g G -> 0 <= form g z + t * form g v) ->
  In g G -> form g v < 0 -> form g z + t * form g v = 0 -> improved z.
Proof.
  intros Z [F K] Q A I N E. exists (step z t v). repeat split; auto.
  apply (loose_lt _ _ _ g); auto.
  - intros h H T. rewrite form_step, T, K; auto. ring.
  - intro T. rewrite K in N; auto. lra.
  - rewrite form_step. assumption.
Qed.

Lemma concave_descent z e : region z -> free z e -> B e e <= 0 -> ~ null e -> improved z.
Proof.
  intros Z F C N.
  assert (down : forall v, free z v -> B v v <= 0 -> B z v <= 0 -> null v \/ improved z).
  { intros v V CV S. destruct (ratio_test (fun g => form g z) (fun g => form g v) G (above z Z))
      as [P|(t & T & A & g & I & L & E)]; [left; apply bounded; auto; apply V|].
    right. apply (to_the_boundary z t v g); auto. rewrite quadratic_step. assert (0 <= t * t) by nra. nra. }
  destruct (Rle_lt_dec (B z e) 0) as [S|S]; [destruct (down e); tauto|].
  destruct (down (step e (-2) e)) as [[P Q]|]; auto.
  - apply (free_span z [e]); [intros ? [<-|[]]; auto|]. apply span_step; apply span_in; simpl; auto.
  - rewrite polar_step, !polar_step_r. lra.
  - rewrite polar_step_r. lra.
  - specialize (P z). rewrite polar_step_r in P. lra.
Qed.

Lemma blocked_or_free z d : flat d -> blocked z d \/ free z d.
Proof.
  intro F. destruct (some_or_all (fun g => form g z = 0 /\ form g d <> 0) (fun g => form g z = 0 -> form g d = 0) G).
  - intros g _. destruct (Req_dec (form g z) 0), (Req_dec (form g d) 0); tauto.
  - left. assumption.
  - right. split; assumption.
Qed.

Variable D : list vector.
Hypothesis directions : forall d, In d D -> flat d /\ ~ null d.

Lemma sorted z : region z -> improved z \/
  exists L, (forall d, In d L -> free z d) /\ forall d, In d D -> blocked z d \/ (0 < B d d /\ In d L).
Proof.
  intro Z. revert directions. induction D as [|d l I]; intro H; [right; exists []; split; intros ? []|].
  destruct (I (fun x i => H x (or_intror i))) as [|(L & F & S)]; auto.
  destruct (H d (or_introl eq_refl)) as [P N]. destruct (blocked_or_free z d P) as [K|K].
  - right. exists L. split; auto. intros ? [<-|]; auto.
  - destruct (Rle_lt_dec (B d d) 0); [left; apply (concave_descent z d); auto|].
    right. exists (d :: L). split; intros x [<-|X]; simpl; auto. destruct (S x X); tauto.
Qed.

Lemma one_round z : region z -> improved z \/
  exists y, region y /\ quadratic M y <= quadratic M z /\ forall d, In d D -> settled y d.
Proof.
  intro Z. destruct (sorted z Z) as [|(L & F & S)]; auto.
  destruct (stationary L z) as [(v & V & O)|(e & E & C)].
  2: { left. apply (concave_descent z e); eauto using free_span; [lra|].
       intros [N _]. rewrite !N in C. lra. }
  pose proof (free_span z L v F V) as FV. pose proof (span_orthogonal L _ v O V) as E. rewrite polar_step in E.
  destruct (Rlt_le_dec (B v v) 0) as [C|C].
  { left. apply (concave_descent z v); auto; [lra|]. intros [N _]. rewrite N in C. lra. }
  assert (lower : forall t, 0 <= t <= 1 -> quadratic M (step z t v) <= quadratic M z).
  { intros t T. rewrite quadratic_step. replace (B z v) with (- B v v) by lra. assert (0 <= t * B v v) by nra. nra. }
  assert (reached : (forall g, In g G -> 0 <= form g z + 1 * form g v) ->
      exists y, region y /\ quadratic M y <= quadratic M z /\ forall d, In d D -> settled y d).
  { intro A. exists (step z 1 v). split; [apply stays; auto; apply FV|]. split; [apply lower; lra|].
    intros d I. destruct (S d I) as [(g & J & T & N)|[]]; [left|right; auto].
    exists g. repeat split; auto. rewrite form_step, T, (proj2 FV); auto. ring. }
  destruct (ratio_test (fun g => form g z) (fun g => form g v) G (above z Z)) as [P|(t & T & A & g & I & N & K)].
  - right. apply reached. intros g I. pose proof (P g I). pose proof (above z Z g I). lra.
  - destruct (Rle_lt_dec t 1); [left; apply (to_the_boundary z t v g); auto|].
    right. apply reached. intros h J. pose proof (A h J). pose proof (above z Z h J).
    destruct (Rle_lt_dec 0 (form h v)); nra.
Qed.

Theorem descent z : region z ->
  exists y, region y /\ quadratic M y <= quadratic M z /\ forall d, In d D -> settled y d.
Proof.
  induction z as [z I] using (well_founded_ind (Wf_nat.well_founded_ltof _ slackness)). intro Z.
  destruct (one_round z Z) as [(y & Y & Q & L)|]; auto.
  destruct (I y L Y) as (x & ? & ? & ?). exists x. repeat split; auto. lra.
Qed.
End Descent.

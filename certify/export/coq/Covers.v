(** Covers: vectors rule out each support of a smallest counterexample to copositivity. *)

From Certify Require Export Descent.

Definition among (i : nat) (l : list nat) := existsb (Nat.eqb i) l.
Lemma among_ok i l : among i l = true <-> In i l.
Proof.
  unfold among. rewrite existsb_exists. split; [intros (j & J & E); apply Nat.eqb_eq in E; congruence|].
  exists i. rewrite Nat.eqb_refl. auto.
Qed.

Section Cover.
Variables (N : nat) (A : table).

Definition supported (u : row) (inside : list nat) :=
  forallb (fun i => isz (entry u i) || among i inside) (seq 0 (length u)).
Definition rises (u : row) := existsb (fun i => less 0 (entry u i)) (seq 0 N).
Definition falls (u : row) := existsb (fun i => less (entry u i) 0) (seq 0 N).
Definition concave (u : row) (inside : list nat) :=
  if supported u inside && rises u && falls u then leq (curvature A u) 0 else false.

(** The support holds `inside`, lies within `inside` and `free`, and meets `needed`. *)
Definition state := (list nat * list nat * list nat)%type.
Definition is_open (s : state) := match snd s with [] => false | _ => true end.

Definition next (u : row) (s : state) : option (list state) :=
  match s with
  | (inside, free, j :: needed) =>
      let others := filter (fun k => negb (k =? j)) free in
      let now := j :: inside in
      let kept := filter (fun k => negb (concave (axpy (-1) (unit k) (unit j)) [j; k])) others in
      let image := slope A u in
      if concave u now then Some [(inside, others, needed)]
      else if supported u now && rises u && forallb (fun i => leq 0 (entry image i)) now
      then Some [(now, kept, filter (fun k => less (entry image k) 0) kept); (inside, others, needed)]
      else None
  | _ => None
  end.

Fixpoint run (vectors : table) (pending : list state) : bool :=
  match vectors, pending with
  | _, [] => true
  | u :: vectors', s :: pending' =>
      match next u s with Some new => run vectors' (filter is_open new ++ pending') | None => false end
  | [], _ => false
  end.
Definition check_cover (vectors : table) := fits N A && run vectors [([], seq 0 N, seq 0 N)].

Definition orthant (y : vector) := (forall i, 0 <= y i) /\ forall i, (N <= i)%nat -> y i = 0.

Section Smallest.
Variable y : vector.
Hypothesis Y : orthant y.
Hypothesis negative : quadratic A y < 0.
Hypothesis smallest : forall x, orthant x -> (loose x (seq 0 N) < loose y (seq 0 N))%nat -> 0 <= quadratic A x.

Definition within (v : vector) := forall i, y i = 0 -> v i = 0.

Lemma no_descent v i : within v -> In i (seq 0 N) -> v i < 0 ->
  (forall t, 0 <= t -> orthant (step y t v) -> quadratic A (step y t v) <= quadratic A y) -> False.
Proof.
  intros W I V Q. destruct Y as [P Z].
  destruct (ratio_test y v (seq 0 N) (fun i _ => P i)) as [H|(t & T & H & k & K & L & E)]; [specialize (H i I); lra|].
  assert (kept : forall i, y i = 0 -> step y t v i = 0) by (intros j J; unfold step; rewrite J, W; auto; ring).
  assert (O : orthant (step y t v)).
  { split; auto. intro j. destruct (le_lt_dec N j); [rewrite kept; auto; lra|apply H, in_seq; lia]. }
  specialize (Q t T O). enough (0 <= quadratic A (step y t v)) by lra.
  apply smallest, (loose_lt _ _ _ k); auto. intro F. rewrite W in L; auto. lra.
Qed.

Lemma supported_ok u inside : supported u inside = true -> (forall i, In i inside -> y i <> 0) -> within (at_row u).
Proof.
  intros S I i Z. destruct (le_lt_dec (length u) i).
  - unfold at_row, real, entry. rewrite nth_overflow; auto using Q2R_0.
  - apply (all _ _ i) in S; [|apply in_seq; lia]. apply orb_prop in S. destruct S as [S|S]; [apply isz_ok, S|].
    apply among_ok, I in S. tauto.
Qed.

Definition minus (v : vector) := step v (-2) v.
Lemma within_minus v : within v -> within (minus v).
Proof. intros W i Z. unfold minus, step. rewrite W; auto. ring. Qed.
Lemma rises_ok u : rises u = true -> exists i, In i (seq 0 N) /\ minus (at_row u) i < 0.
Proof. intro H. apply existsb_exists in H. destruct H as (i & I & H). exists i. facts. split; auto. unfold minus, step, at_row, real. lra. Qed.

Lemma concave_ok u inside : concave u inside = true -> (forall i, In i inside -> y i <> 0) -> False.
Proof.
  unfold concave. destruct (_ && _) eqn:E; [|discriminate]. intros C I. facts.
  pose proof (supported_ok u inside H I) as W. destruct (Rle_lt_dec (polar A y (at_row u)) 0).
  - apply existsb_exists in H0. destruct H0 as (i & J & L). facts. apply (no_descent (at_row u) i); auto.
    intros t T _. rewrite quadratic_step. assert (0 <= t * t) by nra. nra.
  - destruct (rises_ok u H1) as (i & J & L). apply (no_descent _ i (within_minus _ W)); auto.
    intros t T _. rewrite quadratic_step. unfold minus. rewrite polar_step, !polar_step_r. assert (0 <= t * t) by nra. nra.
Qed.

Lemma dominated u : within (at_row u) -> rises u = true -> (forall i, y i <> 0 -> 0 <= at_row (slope A u) i) -> False.
Proof.
  intros W U S. destruct (rises_ok u U) as (i & J & L). apply (no_descent _ i (within_minus _ W)); auto.
  assert (P : forall x, orthant x -> within x -> 0 <= polar A x (at_row u)).
  { intros x [X _] V. rewrite <- slope_ok. apply form_terms. intro k.
    destruct (Req_dec (y k) 0); [rewrite V; auto; lra|apply Rmult_le_pos; auto]. }
  intros t T O. pose proof (P y Y (fun _ e => e)) as P1.
  assert (P2 : 0 <= polar A (step y t (minus (at_row u))) (at_row u)).
  { apply P; auto. intros k K. unfold step at 1. rewrite K, (within_minus _ W); auto. ring. }
  rewrite quadratic_step. unfold minus in *. rewrite !polar_step in P2. rewrite polar_step, !polar_step_r. nra.
Qed.

Definition holds '((inside, free, needed) : state) :=
  (forall i, In i inside -> y i <> 0) /\ (forall i, y i <> 0 -> In i inside \/ In i free) /\
  exists i, In i needed /\ y i <> 0.

Lemma next_ok u s new : next u s = Some new -> holds s -> Exists holds new.
Proof.
  destruct s as [[inside free] [|j needed]]; [discriminate|]. unfold next.
  set (others := filter _ free). set (kept := filter _ others). intros H (I & F & i & J & K).
  assert (other : forall k, y k <> 0 -> k <> j -> In k inside \/ In k others).
  { intros k P Q. destruct (F k P); auto. right. apply filter_In. split; auto. apply negb_true_iff, Nat.eqb_neq, Q. }
  destruct (Req_dec (y j) 0) as [Z|Z].
  - assert (holds (inside, others, needed)).
    { repeat split; auto; [intros; apply other; congruence|]. exists i. destruct J; [congruence|auto]. }
    destruct (concave u _); [|destruct (_ && _)]; inversion H; auto.
  - assert (now : forall k, In k (j :: inside) -> y k <> 0) by (intros k [<-|]; auto).
    destruct (concave u _) eqn:C; [destruct (concave_ok _ _ C now)|].
    destruct (_ && _) eqn:E; inversion H. checks. left.
    assert (cover : forall k, y k <> 0 -> In k (j :: inside) \/ In k kept).
    { intros k P. destruct (Nat.eq_dec k j) as [->|Q]; [simpl; auto|]. destruct (other k P Q); [simpl; auto|].
      right. apply filter_In. split; auto. destruct (concave _ [j; k]) eqn:D; auto.
      destruct (concave_ok _ _ D). intros ? [<-|[<-|[]]]; auto. }
    repeat split; auto. set (needed' := filter _ kept).
    destruct (some_or_all (fun k => y k <> 0) (fun k => y k = 0) needed') as [|none]; auto.
    { intros k _. destruct (Req_dec (y k) 0); auto. }
    destruct (dominated u); eauto using supported_ok. intros k P. destruct (cover k P) as [L|L].
    + apply (all _ _ k H2) in L. facts. assumption.
    + destruct (less (entry (slope A u) k) 0) eqn:S; [|facts; assumption].
      destruct P. apply none, filter_In. auto.
Qed.

Lemma run_ok vectors : forall pending, run vectors pending = true -> Exists holds pending -> False.
Proof.
  induction vectors as [|u l I]; intros [|s pending] H E; try discriminate; try solve [inversion E].
  cbn [run] in H. destruct (next u s) as [new|] eqn:S; [|discriminate]. apply (I _ H), Exists_app.
  apply Exists_cons in E. destruct E as [E|]; auto. left.
  apply (next_ok _ _ _ S), Exists_exists in E. destruct E as (x & X & E). apply Exists_exists. exists x.
  split; auto. apply filter_In. split; auto. destruct x as [[? ?] []]; auto. destruct E as (_ & _ & ? & [] & _).
Qed.
End Smallest.

Theorem cover_sound vectors y : check_cover vectors = true -> orthant y -> 0 <= quadratic A y.
Proof.
  unfold check_cover. intro H. checks.
  induction y as [y I] using (well_founded_ind (Wf_nat.well_founded_ltof _ (fun y : vector => loose y (seq 0 N)))).
  intro Y. destruct (some_or_all (fun k => y k <> 0) (fun k => y k = 0) (seq 0 N)) as [some|none].
  - intros k _. destruct (Req_dec (y k) 0); auto.
  - destruct (Rle_lt_dec 0 (quadratic A y)) as [|Q]; auto.
    destruct (run_ok y Y Q (fun x X L => I x L X) _ _ H0). left. repeat split; auto.
    intros i P. right. apply in_seq. destruct (le_lt_dec N i); [|lia]. destruct P. apply Y. assumption.
  - right. symmetry. apply (lifted_vanishes N); auto. intros i j P _. unfold outer.
    rewrite (none i); [ring|apply in_seq; lia].
Qed.
End Cover.

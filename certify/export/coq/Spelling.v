(** Tactics that tie a statement in the user's own expressions to its system. *)

From Certify Require Export Algebraic.

Definition valuation_of (l : list R) : valuation := fun i => nth (pred (Pos.to_nat i)) l 0.

Lemma from_ge a b : a >= b -> 0 <= a - b. Proof. lra. Qed.
Lemma from_le a b : b <= a -> 0 <= a - b. Proof. lra. Qed.
Lemma from_gt a b : a > b -> 0 < a - b. Proof. lra. Qed.
Lemma from_lt a b : b < a -> 0 < a - b. Proof. lra. Qed.
Lemma from_eq a b : a = b -> a - b = 0. Proof. lra. Qed.
Lemma from_ne a b : a <> b -> a - b <> 0. Proof. lra. Qed.
Lemma to_ge a b : 0 <= a - b -> a >= b. Proof. lra. Qed.
Lemma to_le a b : 0 <= a - b -> b <= a. Proof. lra. Qed.
Lemma to_gt a b : 0 < a - b -> a > b. Proof. lra. Qed.
Lemma to_lt a b : 0 < a - b -> b < a. Proof. lra. Qed.
Lemma to_eq a b : a - b = 0 -> a = b. Proof. lra. Qed.
Lemma to_ne a b : a - b <> 0 -> a <> b. Proof. lra. Qed.

Ltac in_reals := cbv - [Rplus Rmult Rinv Ropp Rminus Rdiv Rle Rlt Rge Rgt IZR integer pow sqrt nth_root Rabs Rmax Rmin not].
Ltac in_reals_at H := revert H; match goal with |- ?A -> ?B =>
  let A' := eval cbv - [Rplus Rmult Rinv Ropp Rminus Rdiv Rle Rlt Rge Rgt IZR integer pow sqrt nth_root Rabs Rmax Rmin not] in A in
  change (A' -> B) end; intro H.
Ltac a_hypothesis := match goal with H : ?A |- ?A => exact H end.

(** The hypotheses say that the variables, with the added ones, solve the system. *)
Ltac as_stated := repeat (apply Forall_cons || apply Forall_nil || apply conj); in_reals;
  repeat apply conj; first [ exact I | a_hypothesis | apply from_ge; a_hypothesis | apply from_le; a_hypothesis
    | apply from_gt; a_hypothesis | apply from_lt; a_hypothesis | apply from_eq; a_hypothesis
    | apply from_ne; a_hypothesis | reflexivity ].
Ltac as_checked := first [ exact I | a_hypothesis | apply to_ge; a_hypothesis | apply to_le; a_hypothesis
    | apply to_gt; a_hypothesis | apply to_lt; a_hypothesis | apply to_eq; a_hypothesis | apply to_ne; a_hypothesis ].

(** P shows a fact for every solution of a system, and the list holds the values of its variables. *)
Ltac at_every_point P values :=
  let C := fresh in
  pose proof (P (valuation_of values) ltac:(unfold solves, is_whole; as_stated)) as C; in_reals_at C;
  first [as_checked | exact (Rlt_irrefl 0 C)].

(** The same where the last value is a root, as A says. *)
Ltac at_the_root P A values :=
  let C := fresh in
  pose proof (P _ A (valuation_of values) ltac:(unfold solves, is_whole; as_stated)) as C; in_reals_at C; as_checked.

(** W says that w solves a system. Each added variable is then replaced by its value. *)
Ltac spell_solution w W C :=
  in_reals_at C; destruct W as (? & ? & ? & ?);
  repeat match goal with
  | H : Forall _ _ |- _ => apply Forall_cons_iff in H; let A := fresh in destruct H as [A H]; in_reals_at A
  | H : is_whole _ _ |- _ => unfold is_whole in H
  | H : _ /\ _ |- _ => destruct H
  end;
  repeat match goal with E : w _ = _ |- _ => rewrite ?E in *; clear E end.

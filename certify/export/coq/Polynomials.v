(** Polynomials of any degree: refutations, added variables, and substitutions.

    Two terms are compared by the normal forms of the standard library's `EnvRing`. *)

From Coq Require Import micromega.Env micromega.EnvRing.
From Certify Require Export Balls.

(** `Ratio` and `Over` are as a statement spells them, so that it is the term's value as it stands. *)
Inductive expr :=
| Int (k : Z) | Ratio (p : Z) (q : BinNums.positive) | Var (i : BinNums.positive)
| Plus (a b : expr) | Minus (a b : expr) | Mult (a b : expr) | Neg (a : expr)
| Power (a : expr) (k : nat) | Over (a : expr) (p : Z) (q : BinNums.positive).

Definition valuation := BinNums.positive -> R.
Definition number (p : Z) (q : BinNums.positive) : R := match q with xH => IZR p | _ => IZR p / IZR (Zpos q) end.
Fixpoint meaning (w : valuation) (e : expr) : R :=
  match e with
  | Int k => IZR k | Ratio p q => number p q | Var i => w i
  | Plus a b => meaning w a + meaning w b | Minus a b => meaning w a - meaning w b
  | Mult a b => meaning w a * meaning w b | Neg a => - meaning w a
  | Power a k => meaning w a ^ k | Over a p q => meaning w a / number p q
  end.
Definition const (t : Q) := Ratio (Qnum t) (Qden t).
Lemma number_ok p q : number p q = Q2R (p # q).
Proof. destruct q; try reflexivity. symmetry. apply Q2R_Z. Qed.
Lemma const_ok w t : meaning w (const t) = Q2R t.
Proof. destruct t. apply number_ok. Qed.

(** * Identities *)

Fixpoint expression (e : expr) : PExpr Q :=
  match e with
  | Int k => PEc (k # 1)%Q | Ratio p q => PEc (p # q)%Q | Var i => PEX i
  | Plus a b => PEadd (expression a) (expression b) | Minus a b => PEsub (expression a) (expression b)
  | Mult a b => PEmul (expression a) (expression b) | Neg a => PEopp (expression a)
  | Power a k => PEpow (expression a) (N.of_nat k) | Over a p q => PEmul (expression a) (PEc (/ (p # q))%Q)
  end.
Definition difference (a b : Q) := add a (- b).
Definition same_number (a b : Q) := isz (difference a b).
Definition normal := norm_aux 0%Q 1%Q add mul difference Qopp same_number.
Definition is_zero (e : expr) := Peq same_number (normal (expression e)) (Pc 0%Q).

Lemma rationals : ring_morph 0 1 Rplus Rmult Rminus Ropp eq 0%Q 1%Q add mul difference Qopp same_number Q2R.
Proof. unfold same_number, difference. split; intros; facts; lra. Qed.
Lemma inverse_ok t : Q2R (/ t) = / Q2R t.
Proof.
  destruct (Qeq_dec t 0) as [E|E]; [|apply Q2R_inv, E].
  rewrite (Qeq_eqR _ _ E), (Qeq_eqR (/ t) 0) by (rewrite E; reflexivity). rewrite Q2R_0, Rinv_0. reflexivity.
Qed.
Lemma expression_ok w e : PEeval Rplus Rmult Rminus Ropp Q2R N.to_nat pow w (expression e) = meaning w e.
Proof.
  induction e; cbn [expression PEeval meaning]; rewrite ?IHe, ?IHe1, ?IHe2, ?number_ok, ?inverse_ok, ?Nnat.Nat2N.id; auto using Q2R_Z.
Qed.
Lemma is_zero_ok e : is_zero e = true -> forall w, meaning w e = 0.
Proof.
  intros H w. pose proof (Eq_ext Rplus Rmult Ropp) as E. pose proof (Rth_ARth (Eqsth R) E RTheory) as A.
  rewrite <- expression_ok, (norm_aux_spec (Eqsth R) E A rationals R_power_theory).
  etransitivity; [apply (Peq_ok (Eqsth R) E rationals _ _ H)|apply Q2R_0].
Qed.

(** * Refutations *)

Inductive relation := AtLeast | Above | Equal | Unequal.
Definition fact := (relation * expr)%type.
Definition compares (r : relation) (t : R) : Prop :=
  match r with AtLeast => 0 <= t | Above => 0 < t | Equal => t = 0 | Unequal => t <> 0 end.
Definition true_at (w : valuation) (f : fact) := compares (fst f) (meaning w (snd f)).
Definition denied (f : fact) : fact :=
  match f with
  | (AtLeast, p) => (Above, Neg p) | (Above, p) => (AtLeast, Neg p)
  | (Equal, p) => (Unequal, p) | (Unequal, p) => (Equal, p)
  end.
Lemma one_or_other w f : true_at w (denied f) \/ true_at w f.
Proof. destruct f as [[] p]; unfold true_at; simpl; lra. Qed.

(** What is not negative where the facts hold. `Twice` is the square of a fact. *)
Inductive summand :=
| Weight (t : Q) | Given (k : nat) | Twice (k : nat) | Squared (p : expr) | OfEquation (k : nat) (p : expr)
| Sum (a b : summand) | Scaled (a b : summand).
Definition known (facts : list fact) (k : nat) := nth k facts (Equal, Int 0).
Fixpoint written (facts : list fact) (s : summand) : expr :=
  match s with
  | Weight t => if leq 0 t then const t else Int 0
  | Given k => match known facts k with (Unequal, _) => Int 0 | (_, p) => p end
  | Twice k => Power (snd (known facts k)) 2
  | Squared p => Power p 2
  | OfEquation k p => match known facts k with (Equal, h) => Mult h p | _ => Int 0 end
  | Sum a b => Plus (written facts a) (written facts b)
  | Scaled a b => Mult (written facts a) (written facts b)
  end.
Fixpoint is_positive (facts : list fact) (s : summand) : bool :=
  match s with
  | Weight t => less 0 t
  | Given k => match fst (known facts k) with Above => true | _ => false end
  | Twice k => match fst (known facts k) with Above | Unequal => true | _ => false end
  | Sum a b => is_positive facts a || is_positive facts b
  | Scaled a b => is_positive facts a && is_positive facts b
  | _ => false
  end.
Lemma summand_ok w given s : Forall (true_at w) given ->
  0 <= meaning w (written given s) /\ (is_positive given s = true -> 0 < meaning w (written given s)).
Proof.
  intro F. assert (K : forall k, true_at w (known given k)) by (intro; unfold known; apply all_nth; [reflexivity|exact F]).
  induction s; cbn [written is_positive]; try (specialize (K k); destruct (known given k) as [[] h]; unfold true_at in K; simpl in * ).
  all: try solve [split; [|intro; try discriminate]; rewrite ?K; nra].
  all: try solve [destruct (leq 0 t) eqn:E; rewrite ?const_ok; split; intros; facts; simpl; lra].
  all: try solve [cbn [meaning]; split; [nra|discriminate]].
  all: destruct IHs1, IHs2; cbn [meaning]; rewrite ?orb_true_iff, ?andb_true_iff; (split; [nra|intuition nra]).
Qed.

Inductive refutation := Absurd (s : summand) | Either (f : fact) (without within : refutation).
Fixpoint refutes (facts : list fact) (r : refutation) : bool :=
  match r with
  | Absurd s => is_positive facts s && is_zero (written facts s)
  | Either f a b => refutes (facts ++ [denied f]) a && refutes (facts ++ [f]) b
  end.
Theorem refutes_sound w r : forall given, refutes given r = true -> ~ Forall (true_at w) given.
Proof.
  induction r as [s|f a A b B]; simpl; intros given H F; checks.
  - pose proof (is_zero_ok _ H0 w). pose proof (proj2 (summand_ok w given s F) H). lra.
  - destruct (one_or_other w f); [apply (A _ H)|apply (B _ H0)]; apply Forall_app; auto.
Qed.

(** Each wanted fact has a refutation of its denial. *)
Fixpoint follow (given wanted : list fact) (proofs : list refutation) : bool :=
  match wanted, proofs with
  | [], _ => true
  | f :: l, r :: m => refutes (given ++ [denied f]) r && follow given l m
  | _, [] => false
  end.
Theorem follow_sound w given wanted : forall proofs, follow given wanted proofs = true ->
  Forall (true_at w) given -> Forall (true_at w) wanted.
Proof.
  induction wanted as [|f l I]; auto. intros [|r m] H F; [discriminate|]. simpl in H. checks. constructor; [|eauto].
  destruct (one_or_other w f); auto. destruct (refutes_sound w _ _ H). apply Forall_app. auto.
Qed.

(** * Substitutions *)

Definition image (L : list expr) (i : BinNums.positive) := nth (pred (Pos.to_nat i)) L (Int 0).
Definition through (L : list expr) (w : valuation) : valuation := fun i => meaning w (image L i).
Fixpoint substitute (L : list expr) (e : expr) : expr :=
  match e with
  | Var i => image L i
  | Plus a b => Plus (substitute L a) (substitute L b) | Minus a b => Minus (substitute L a) (substitute L b)
  | Mult a b => Mult (substitute L a) (substitute L b) | Neg a => Neg (substitute L a)
  | Power a k => Power (substitute L a) k | Over a p q => Over (substitute L a) p q
  | _ => e
  end.
Lemma substitute_ok L w e : meaning w (substitute L e) = meaning (through L w) e.
Proof. induction e; simpl; rewrite ?IHe, ?IHe1, ?IHe2; reflexivity. Qed.
Definition carries (given : list fact) (L : list expr) (wanted : list fact) :=
  follow given (map (fun f => (fst f, substitute L (snd f))) wanted).
Theorem carries_sound w given L wanted proofs : carries given L wanted proofs = true ->
  Forall (true_at w) given -> Forall (true_at (through L w)) wanted.
Proof.
  intros H F. apply (follow_sound w _ _ _ H) in F. rewrite Forall_map in F. revert F. apply Forall_impl.
  intro f. unfold true_at. simpl. rewrite substitute_ok. auto.
Qed.

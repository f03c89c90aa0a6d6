(** Questions of any degree: their systems of facts, bounds by refutations and by liftings, and points. *)

From Certify Require Export Polynomials.

(** * Added variables *)

Inductive definition := Quotient (a b : expr) | Root (a : expr) (k : nat) | Largest (a b : expr)
  | Smallest (a b : expr) | Size (a : expr).
Definition root_of (k : nat) (t : R) := match k with 2%nat => sqrt t | _ => nth_root k t end.
Definition is_defined (w : valuation) (d : definition) : Prop :=
  match d with Quotient _ b => meaning w b <> 0 | Root a _ => 0 <= meaning w a | _ => True end.
Definition defined_value (w : valuation) (d : definition) : R :=
  match d with
  | Quotient a b => meaning w a / meaning w b | Root a k => root_of k (meaning w a)
  | Largest a b => Rmax (meaning w a) (meaning w b) | Smallest a b => Rmin (meaning w a) (meaning w b)
  | Size a => Rabs (meaning w a)
  end.
Definition gaps (p q : expr) : list fact := [(Equal, Mult p q); (AtLeast, p); (AtLeast, q)].
Definition defining '((i, d) : BinNums.positive * definition) : list fact :=
  let t := Var i in
  match d with
  | Quotient a b => [(Equal, Minus (Mult b t) a); (Unequal, b)]
  | Root a k => [(Equal, Minus (Power t k) a); (AtLeast, t)]
  | Largest a b => gaps (Minus t a) (Minus t b)
  | Smallest a b => gaps (Minus a t) (Minus b t)
  | Size a => gaps (Minus t a) (Minus t (Neg a))
  end.
Definition is_proper '((_, d) : BinNums.positive * definition) := match d with Root _ O => false | _ => true end.

Lemma root_of_ok k t : 0 <= t -> 0 <= root_of (S k) t /\ root_of (S k) t ^ S k = t.
Proof.
  intro T. assert (G : 0 <= nth_root (S k) t /\ nth_root (S k) t ^ S k = t).
  { unfold nth_root. destruct (Rlt_dec 0 t) as [P|P]; [|simpl; lra]. pose proof (exp_pos (/ INR (S k) * ln t)).
    split; [unfold Rpower; lra|]. rewrite <- Rpower_pow, Rpower_mult, Rinv_l, Rpower_1; auto using not_0_INR. }
  destruct k as [|[|k]]; auto. simpl. rewrite Rmult_1_r. auto using sqrt_pos, sqrt_sqrt.
Qed.
Lemma pow_increasing k s t : 0 <= s < t -> s ^ S k < t ^ S k.
Proof. intro H. induction k; [simpl; lra|]. pose proof (pow_le s (S k) (proj1 H)). rewrite <- !(tech_pow_Rmult _ (S k)). nra. Qed.
Lemma pow_injective k s t : 0 <= s -> 0 <= t -> s ^ S k = t ^ S k -> s = t.
Proof. intros. pose proof (pow_increasing k s t). pose proof (pow_increasing k t s). lra. Qed.

Definition is_solved (w : valuation) '((i, d) : BinNums.positive * definition) :=
  is_defined w d /\ w i = defined_value w d.
Lemma defining_ok w e : is_proper e = true -> (Forall (true_at w) (defining e) <-> is_solved w e).
Proof.
  destruct e as [i []]; intro P; cbn [defining is_solved is_defined defined_value]; unfold gaps;
    rewrite !Forall_cons_iff, Forall_nil_iff; unfold true_at; cbn [fst snd compares meaning].
  - split; [intros (E & B & _)|intros [B ->]]; repeat split; auto; [field_simplify_eq; lra|field; auto].
  - destruct k; [discriminate|]. split.
    + intros (E & T & _). pose proof (pow_le _ (S k) T). assert (A : 0 <= meaning w a) by lra.
      destruct (root_of_ok k _ A). split; auto. apply (pow_injective k); auto; lra.
    + intros [A ->]. destruct (root_of_ok k _ A). repeat split; lra.
  - unfold Rmax. destruct Rle_dec; (split; [intros (E & A & B & _); split; auto; nra|intros [_ ->]; repeat split; lra]).
  - unfold Rmin. destruct Rle_dec; (split; [intros (E & A & B & _); split; auto; nra|intros [_ ->]; repeat split; lra]).
  - unfold Rabs. destruct Rcase_abs; (split; [intros (E & A & B & _); split; auto; nra|intros [_ ->]; repeat split; lra]).
Qed.

(** A question's domain: its own rows, its added variables, its relations, and its integer variables. *)
Record system := System { rows_of : list fact; definitions : list (BinNums.positive * definition);
  relations_of : list fact; integer_ones : list BinNums.positive }.
Definition facts_of (s : system) := rows_of s ++ flat_map defining (definitions s) ++ relations_of s.
Definition is_whole (s : system) (w : valuation) := Forall (fun i => integer (w i)) (integer_ones s).
Definition solves (s : system) (w : valuation) :=
  Forall (true_at w) (rows_of s) /\ Forall (is_solved w) (definitions s) /\ Forall (true_at w) (relations_of s) /\ is_whole s w.
Definition is_sound (s : system) := forallb is_proper (definitions s).
Lemma solves_ok s w : is_sound s = true -> (solves s w <-> Forall (true_at w) (facts_of s) /\ is_whole s w).
Proof.
  intro P. unfold solves, facts_of. rewrite !Forall_app, Forall_flat_map.
  enough (Forall (fun e => Forall (true_at w) (defining e)) (definitions s) <-> Forall (is_solved w) (definitions s)) by tauto.
  rewrite !Forall_forall. split; intros H e I; apply (defining_ok w e (all _ _ e P I)); auto.
Qed.

Theorem by_refutation s f r : is_sound s && follow (facts_of s) [f] [r] = true -> forall w, solves s w -> true_at w f.
Proof. intros H w W. checks. apply (solves_ok _ _ H) in W. apply (Forall_inv (follow_sound w _ _ _ H0 (proj1 W))). Qed.

(** * Quadratic domains as facts *)

Definition extended (w : valuation) : vector := fun i => match i with O => 1 | S j => w (Pos.of_succ_nat j) end.
Definition coordinate (i : nat) := match i with O => Int 1 | S j => Var (Pos.of_succ_nat j) end.
Fixpoint form_term (g : row) (i : nat) : expr :=
  match g with
  | [] => Int 0
  | a :: g' => if isz a then form_term g' (S i) else Plus (Mult (const a) (coordinate i)) (form_term g' (S i))
  end.
Fixpoint table_term (M : table) (i : nat) : expr :=
  match M with
  | [] => Int 0
  | g :: M' => if zero g then table_term M' (S i) else Plus (Mult (coordinate i) (form_term g 0)) (table_term M' (S i))
  end.
Lemma coordinate_ok w i : meaning w (coordinate i) = extended w i.
Proof. destruct i; reflexivity. Qed.
Lemma form_term_ok w g : forall i, meaning w (form_term g i) = form g (fun j => extended w (i + j)%nat).
Proof.
  induction g as [|a g I]; intro i; [reflexivity|]. cbn [form_term form]. unfold rest.
  rewrite Nat.add_0_r, (form_ext g _ (fun j => extended w (S i + j)%nat)), <- I by (intro; f_equal; lia).
  destruct (isz a) eqn:E; [rewrite (isz_ok _ E); ring|]. cbn [meaning]. rewrite const_ok, coordinate_ok. reflexivity.
Qed.
Lemma zero_form g : zero g = true -> forall z, form g z = 0.
Proof. induction g; simpl; intros H z; auto. checks. rewrite (isz_ok _ H), IHg; auto. ring. Qed.
Lemma table_term_ok w M : meaning w (table_term M 0) = quadratic M (extended w).
Proof.
  enough (G : forall i, meaning w (table_term M i) = lifted M (fun a b => extended w (i + a)%nat * extended w b)) by apply G.
  induction M as [|g M I]; intro i; [reflexivity|]. cbn [table_term lifted]. unfold rest.
  rewrite Nat.add_0_r, form_scaled, (lifted_ext M _ (fun a b => extended w (S i + a)%nat * extended w b)), <- I
    by (intros; do 2 f_equal; lia).
  destruct (zero g) eqn:E; [rewrite (zero_form _ E); ring|]. cbn [meaning]. rewrite coordinate_ok, form_term_ok. reflexivity.
Qed.

Definition constraints_of (F : domain) : list fact :=
  match F with
  | Constraints G H _ P E => map (fun g => (AtLeast, form_term g 0)) G ++ map (fun h => (Equal, form_term h 0)) H ++
      map (fun M => (AtLeast, table_term M 0)) P ++ map (fun M => (Equal, table_term M 0)) E
  | _ => [(Above, Int 0)]
  end.
Definition flags_of (F : domain) := match F with Constraints _ _ flags _ _ => flags | _ => [] end.
Definition has_rows (F : domain) := match F with Constraints _ _ _ _ _ => true | _ => false end.
Lemma constraints_ok F w : has_rows F = true ->
  (feasible F (extended w) <-> Forall (true_at w) (constraints_of F) /\ integers (flags_of F) (rest (extended w))).
Proof.
  destruct F; [intros _|discriminate]. unfold feasible, constraints_of, flags_of. rewrite !Forall_app, !Forall_map. unfold true_at. cbn [fst snd compares].
  rewrite !Forall_forall. setoid_rewrite form_term_ok. setoid_rewrite table_term_ok. simpl plus.
  change (fun j => extended w j) with (extended w). assert (extended w 0%nat = 1) by reflexivity. tauto.
Qed.
Lemma integers_nth flags : forall x, integers flags x <-> forall k, nth k flags false = true -> integer (x k).
Proof.
  induction flags as [|b l I]; intro x; simpl; [split; auto; intros _ []; discriminate|]. rewrite I. split.
  - intros [A B] [|k]; [exact A|apply B].
  - intro H. split; [apply (H 0%nat)|intro k; apply (H (S k))].
Qed.

(** A term that is an integer wherever these variables are. *)
Fixpoint is_integral (given : list BinNums.positive) (e : expr) : bool :=
  match e with
  | Int _ => true | Var i => existsb (Pos.eqb i) given
  | Plus a b | Mult a b => is_integral given a && is_integral given b
  | _ => false
  end.
Lemma is_integral_ok w given e : Forall (fun i => integer (w i)) given -> is_integral given e = true -> integer (meaning w e).
Proof.
  intro W. induction e; simpl; intro H; try discriminate; checks.
  - exists k. reflexivity.
  - apply existsb_exists in H. destruct H as (j & J & E). apply Pos.eqb_eq in E. subst. revert j J. apply Forall_forall, W.
  - destruct (IHe1 H) as [a ->], (IHe2 H0) as [b ->]. exists (a + b)%Z. symmetry. apply plus_IZR.
  - destruct (IHe1 H) as [a ->], (IHe2 H0) as [b ->]. exists (a * b)%Z. symmetry. apply mult_IZR.
Qed.

(** * Bounds by a lifting

    L gives each variable of the domain F as a term. A tree shows q there, from which f follows. *)
Theorem by_lifting s f F L q tree proofs last :
  is_sound s && (has_rows F && (carries (facts_of s) L (constraints_of F) proofs &&
  (forallb (fun k => negb (nth k (flags_of F) false) || is_integral (integer_ones s) (nth k L (Int 0))) (seq 0 (length (flags_of F))) &&
  (check_nonnegative F q tree && follow [(AtLeast, substitute L (table_term q 0))] [f] [last])))) = true ->
  forall w, solves s w -> true_at w f.
Proof.
  intros H w W. apply andb_prop in H. destruct H as [S H]. apply andb_prop in H. destruct H as [R H].
  apply andb_prop in H. destruct H as [C H]. apply andb_prop in H. destruct H as [I H]. apply andb_prop in H. destruct H as [T E].
  apply (solves_ok _ _ S) in W. destruct W as [W Z]. apply (@Forall_inv _ _ f []), (follow_sound w _ _ _ E).
  constructor; auto. unfold true_at. cbn [fst snd compares]. rewrite substitute_ok, table_term_ok.
  apply (nonnegative_sound _ _ _ T), (constraints_ok _ _ R). split; [apply (carries_sound _ _ _ _ _ C W)|].
  apply integers_nth. intros k K. unfold rest, extended, through, image. rewrite SuccNat2Pos.id_succ. apply (is_integral_ok _ _ _ Z).
  apply (all _ _ k) in I; [cbv beta in I; rewrite K in I; exact I|]. apply in_seq. split; [lia|].
  destruct (Nat.lt_ge_cases k (length (flags_of F))) as [|G]; auto. rewrite (nth_overflow _ _ G) in K. discriminate.
Qed.

(** * Points *)

(** L gives the system's variables as terms in others, of which `given` holds and `ints` are integers. *)
Definition reaches (given : list fact) (ints : list BinNums.positive) (L : list expr) (s : system) (f : fact) proofs :=
  is_sound s && (carries given L (f :: facts_of s) proofs && forallb (fun i => is_integral ints (image L i)) (integer_ones s)).
Lemma reaches_sound given ints L s f proofs w : reaches given ints L s f proofs = true ->
  Forall (true_at w) given -> Forall (fun i => integer (w i)) ints -> solves s (through L w) /\ true_at (through L w) f.
Proof.
  unfold reaches. intros H G Z. apply andb_prop in H. destruct H as [S H]. apply andb_prop in H. destruct H as [C I].
  apply (carries_sound _ _ _ _ _ C), Forall_cons_iff in G. split; [|tauto]. apply (solves_ok _ _ S). split; [tauto|].
  revert I. apply all_Forall. intro i. apply (is_integral_ok _ _ _ Z).
Qed.
Theorem at_a_point s f L proofs : reaches [] [] L s f proofs = true -> exists w, solves s w /\ true_at w f.
Proof. intro H. eexists. apply (reaches_sound _ _ _ _ _ _ (fun _ => 0) H); constructor. Qed.

(** Variable 1 is t. The fact says that p is at most start − rate·t along the curve. *)
Theorem to_infinity s p start rate L proofs :
  less 0 rate && (reaches [(AtLeast, Var 1)] [1%positive] L s (AtLeast, Int 0) proofs &&
  follow [(AtLeast, Var 1)] [(AtLeast, Minus (Minus (const start) (substitute L p)) (Mult (const rate) (Var 1)))] (skipn (S (length (facts_of s))) proofs)) = true ->
  forall b, exists w, solves s w /\ meaning w p < b.
Proof.
  intros H b. apply andb_prop in H. destruct H as [P H]. apply andb_prop in H. destruct H as [C E]. apply less_ok in P. rewrite Q2R_0 in P.
  set (far := Rabs ((Q2R start - b) / Q2R rate)). pose proof (Rabs_pos ((Q2R start - b) / Q2R rate) : 0 <= far) as N.
  destruct (archimed far) as [T _]. set (w := fun _ : BinNums.positive => IZR (up far)).
  assert (G : Forall (true_at w) [(AtLeast, Var 1)]) by (constructor; auto; unfold true_at, w; simpl; lra).
  exists (through L w). split; [apply (reaches_sound _ _ _ _ _ _ w C G); repeat constructor; eexists; reflexivity|].
  pose proof (Forall_inv (follow_sound w _ _ _ E G)) as B. unfold true_at in B. cbn [fst snd compares meaning] in B.
  rewrite !const_ok, substitute_ok in B. pose proof (Rle_abs ((Q2R start - b) / Q2R rate) : _ <= far).
  assert (Q2R rate * ((Q2R start - b) / Q2R rate) = Q2R start - b) by (field; lra). unfold w at 2 in B. nra.
Qed.

(** In a ball, each of the `watched` quadratics stays below the number that goes with it. *)
Definition ceiling '((M, v) : table * Q) : fact := (AtLeast, Minus (const v) (table_term M 0)).
Definition flagged (flags : list bool) := map Pos.of_succ_nat (filter (fun k => nth k flags false) (seq 0 (length flags))).
Theorem in_a_ball s f F p watched L proofs :
  has_rows F && (check_near F p && (forallb (fun e => leq (highest p (fst e)) (snd e)) watched &&
  reaches (constraints_of F ++ map ceiling watched) (flagged (flags_of F)) L s f proofs)) = true ->
  exists w, solves s w /\ true_at w f.
Proof.
  intro H. apply andb_prop in H. destruct H as [R H]. apply andb_prop in H. destruct H as [N H].
  apply andb_prop in H. destruct H as [V C].
  destruct (near_sound _ _ N) as (u & O & U & Z). set (z := step (at_row (centre p)) 1 u) in *.
  set (w := fun i => z (Pos.to_nat i)).
  assert (E : extended w = z) by (extensionality i; destruct i; [symmetry; apply Z|unfold extended, w; rewrite SuccNat2Pos.id_succ; reflexivity]).
  rewrite <- E in Z. apply (constraints_ok _ _ R) in Z. destruct Z as [G I].
  eexists. apply (reaches_sound _ _ _ _ _ _ w C).
  - apply Forall_app. split; auto. apply Forall_map, Forall_forall. intros [M v] J. apply (all _ _ _ V), leq_ok in J. revert J. unfold true_at, ceiling. cbn [fst snd compares meaning].
    rewrite const_ok, table_term_ok, E. pose proof (rise_ok p (slope M (centre p)) u O U) as S. pose proof (polar_bound M u u _ _ O O U U).
    unfold highest, z. cbv zeta. cbn [fst snd]. rewrite !add_ok, !mul_ok, curvature_ok. rewrite slope_ok, polar_sym in S. rewrite quadratic_step, polar_self. intro. split_Rabs; lra.
  - apply Forall_map, Forall_forall. intros k K. apply filter_In in K. apply (proj1 (integers_nth _ _) I k), K.
Qed.

(** Algebraic numbers: polynomials in one real root, and the claims that are made with them. *)

From Certify Require Export Tools Systems.

(** * Arithmetic *)

Fixpoint sum_of {A} (plus : A -> A -> A) (p q : list A) : list A :=
  match p, q with [], _ => q | _, [] => p | s :: p', t :: q' => plus s t :: sum_of plus p' q' end.
Definition added := sum_of (fun s t => Qred (add s t)).
Definition multiple (c : Q) := map (mul c).
Definition negative := multiple (-1).
Fixpoint multiplied (p q : row) : row :=
  match p with [] => [] | c :: p' => added (multiple c q) (0%Q :: multiplied p' q) end.
Lemma added_ok a p : forall q, polynomial (added p q) a = polynomial p a + polynomial q a.
Proof.
  unfold added. induction p as [|s p I]; intros [|t q]; cbn [sum_of polynomial]; try ring.
  rewrite I, (Qeq_eqR _ _ (Qred_correct _)), add_ok. ring.
Qed.
Lemma multiple_ok a c p : polynomial (multiple c p) a = Q2R c * polynomial p a.
Proof. induction p as [|t p I]; simpl; rewrite ?I, ?mul_ok; ring. Qed.
Lemma negative_ok a p : polynomial (negative p) a = - polynomial p a.
Proof. unfold negative. rewrite multiple_ok, Q2R_m1. ring. Qed.
Lemma multiplied_ok a p q : polynomial (multiplied p q) a = polynomial p a * polynomial q a.
Proof. induction p as [|t p I]; cbn [multiplied]; rewrite ?added_ok, ?multiple_ok; cbn [polynomial]; rewrite ?I, ?Q2R_0; ring. Qed.
Lemma constant_ok a c : polynomial [c] a = Q2R c.
Proof. simpl. ring. Qed.
#[export] Hint Rewrite added_ok negative_ok multiple_ok multiplied_ok constant_ok : numbers.

Theorem root_exists p l u : leq l u && less (mul (fold_right (fun c v => add c (mul l v)) 0%Q p) (fold_right (fun c v => add c (mul u v)) 0%Q p)) 0 = true ->
  exists a, is_root p l u a.
Proof.
  assert (E : forall t, Q2R (fold_right (fun c v => add c (mul t v)) 0%Q p) = polynomial p (Q2R t)).
  { intro t. induction p as [|c q I]; simpl; rewrite ?add_ok, ?mul_ok, ?I; auto using Q2R_0. }
  assert (C : continuity (polynomial p)).
  { clear. induction p as [|c q I]; [apply continuity_const; intros ? ?; reflexivity|].
    apply (continuity_plus (fun _ => Q2R c) (fun a => a * polynomial q a)); [apply continuity_const; intros ? ?; reflexivity|].
    apply (continuity_mult (fun a => a)); auto. apply derivable_continuous, derivable_id. }
  intro H. checks. apply leq_ok in H. apply less_ok in H0. rewrite mul_ok, !E, Q2R_0 in H0.
  destruct (IVT_cor _ _ _ C H ltac:(lra)) as (a & B & Z). exists a. split; auto.
Qed.

Section AtARoot.
Variables (p : row) (l u : Q).

(** The remainder by p. *)
Definition reduced : row -> row := fold_right (fun c q =>
  let t := nth (pred (length p)) (c :: q) 0%Q in
  if isz t then c :: q else added (c :: q) (multiple (- t / last p 0%Q)%Q p)) [].
(** The value at l, and how far it can be from that in the interval. *)
Definition enclosure : row -> Q * Q := fold_right (fun c '(v, e) =>
  (add c (mul l v), add (mul (add u (- l)) (Qabs v)) (mul (if leq (Qabs l) (Qabs u) then Qabs u else Qabs l) e))) (0%Q, 0%Q).
Definition is_above q := let (v, e) := enclosure q in less e v.
Definition has_sign (r : relation) (given : row) : bool :=
  let q := reduced given in
  match r with
  | AtLeast => let (v, e) := enclosure q in leq e v
  | Above => is_above q | Equal => forallb isz q | Unequal => is_above q || is_above (negative q)
  end.
Definition is_integer_number (q : row) := match q with [] => true | [t] => Pos.eqb (Qden t) 1 | _ => false end.

(** Terms, forms and matrices whose variables are such numbers. *)
Fixpoint evaluated (L : list row) (e : expr) : row :=
  match e with
  | Int k => [(k # 1)%Q] | Ratio s t => [(s # t)%Q] | Var i => nth (pred (Pos.to_nat i)) L []
  | Plus s t => added (evaluated L s) (evaluated L t) | Minus s t => added (evaluated L s) (negative (evaluated L t))
  | Mult s t => reduced (multiplied (evaluated L s) (evaluated L t)) | Neg s => negative (evaluated L s)
  | Power s k => let q := evaluated L s in Nat.iter k (fun r => reduced (multiplied q r)) [1%Q]
  | Over s m n => multiple (/ (m # n))%Q (evaluated L s)
  end.
Definition holds (L : list row) (f : fact) := has_sign (fst f) (evaluated L (snd f)).
Fixpoint form_in (g : row) (z : nat -> row) : row :=
  match g with [] => [] | c :: g' => if isz c then form_in g' (rest z) else added (multiple c (z 0%nat)) (form_in g' (rest z)) end.
Fixpoint lifted_in (M : table) (Y : nat -> nat -> row) : row :=
  match M with [] => [] | g :: M' => added (form_in g (Y 0%nat)) (lifted_in M' (rest Y)) end.
Definition slack_in (c : constraint) (Y : nat -> nat -> row) : row :=
  fold_right (fun '(m, g, h) => added (multiple m (form_in g (fun i => form_in h (Y i))))) [] c.

(** Weighted vectors, and the sum of their outer products as a table of numbers. *)
Definition weighted := list (row * list row).
Definition tables_added := sum_of (sum_of added).
Definition outer_in '((w, z) : row * list row) := map (fun s => let t := reduced (multiplied w s) in map (multiplied t) z) z.
Definition gram_in (A : weighted) := map (map reduced) (fold_right (fun e => tables_added (outer_in e)) [] A).
Definition entry_in (T : list (list row)) i j := nth j (nth i T []) [].
Definition has_weights (A : weighted) := forallb (fun e => has_sign AtLeast (fst e)) A.
Definition agree (N : nat) (Y : table) (T : list (list row)) :=
  forallb (fun i => forallb (fun j => has_sign Equal (added (entry_in T i j) (negative [nth j (nth i Y []) 0%Q]))) (seq 0 N)) (seq 0 N).
Definition is_one q := has_sign Equal (added q [(-1)%Q]).

Section TheRoot.
Variable a : R.
Hypothesis root : is_root p l u a.
Notation val q := (polynomial q a).

Lemma reduced_ok q : val (reduced q) = val q.
Proof.
  induction q as [|c q I]; auto. cbn [reduced fold_right]. fold (reduced q). cbv zeta.
  destruct (isz _); rewrite ?added_ok, ?multiple_ok, ?(proj1 root); cbn [polynomial]; rewrite I; ring.
Qed.
Lemma enclosure_ok q : Rabs (val q - Q2R (fst (enclosure q))) <= Q2R (snd (enclosure q)).
Proof.
  destruct root as [_ B]. induction q as [|c q I]; [simpl; rewrite Q2R_0; split_Rabs; lra|].
  cbn [enclosure fold_right]. fold (enclosure q). destruct (enclosure q) as [v e]. cbn [fst snd polynomial] in *.
  set (m := if leq _ _ then _ else _). assert (M : Rabs a <= Q2R m).
  { unfold m. destruct (leq _ _) eqn:E; [apply leq_ok in E|apply leq_not in E]; rewrite !abs_ok in *; split_Rabs; lra. }
  rewrite !add_ok, !mul_ok, add_ok, abs_ok, Q2R_opp.
  replace (_ - _) with ((a - Q2R l) * Q2R v + a * (val q - Q2R v)) by ring.
  eapply Rle_trans; [apply Rabs_triang|]. rewrite !Rabs_mult.
  apply Rplus_le_compat; apply Rmult_le_compat; auto using Rabs_pos; split_Rabs; lra.
Qed.
Lemma is_above_ok q : is_above q = true -> 0 < val q.
Proof. unfold is_above. pose proof (enclosure_ok q). destruct (enclosure q). intro L. apply less_ok in L. simpl in *. split_Rabs; lra. Qed.
Lemma has_sign_ok r q : has_sign r q = true -> compares r (val q).
Proof.
  unfold has_sign. rewrite <- (reduced_ok q). generalize (reduced q). clear q. intro q. destruct r; cbn [compares]; intro H.
  - pose proof (enclosure_ok q). destruct (enclosure q). apply leq_ok in H. simpl in *. split_Rabs; lra.
  - apply is_above_ok, H.
  - induction q as [|c q I]; auto. simpl in *. checks. rewrite (isz_ok _ H), I; auto. ring.
  - apply orb_prop in H. destruct H as [H|H]; apply is_above_ok in H; rewrite ?negative_ok in H; lra.
Qed.
Lemma is_one_ok q : is_one q = true -> val q = 1.
Proof. intro H. apply (has_sign_ok Equal) in H. autorewrite with numbers in H. rewrite Q2R_m1 in H. simpl in H. lra. Qed.
Lemma is_integer_number_ok q : is_integer_number q = true -> integer (val q).
Proof.
  destruct q as [|[k d] []]; try discriminate; [exists 0%Z; reflexivity|]. intro H. apply Pos.eqb_eq in H. simpl in H. subst.
  exists k. rewrite constant_ok. apply Q2R_Z.
Qed.

Definition values_of (L : list row) : valuation := fun i => val (nth (pred (Pos.to_nat i)) L []).
Lemma evaluated_ok L e : val (evaluated L e) = meaning (values_of L) e.
Proof.
  induction e; cbn [evaluated meaning]; rewrite ?reduced_ok; autorewrite with numbers;
    rewrite ?IHe, ?IHe1, ?IHe2, ?number_ok, ?inverse_ok, ?Q2R_Z; try reflexivity; [|unfold Rdiv; ring].
  cbv zeta. induction k as [|k I]; [simpl; rewrite Q2R_1; ring|].
  cbn [Nat.iter nat_rect pow]. rewrite reduced_ok, multiplied_ok, IHe. f_equal. exact I.
Qed.
Lemma holds_ok L f : holds L f = true -> true_at (values_of L) f.
Proof. unfold holds. intro H. apply has_sign_ok in H. rewrite evaluated_ok in H. exact H. Qed.
Lemma form_in_ok g : forall z, val (form_in g z) = form g (fun i => val (z i)).
Proof.
  induction g as [|c g I]; intro z; auto. cbn [form_in form]. destruct (isz c) eqn:E; autorewrite with numbers; rewrite I; auto.
  rewrite (isz_ok _ E). unfold rest. ring.
Qed.
Lemma lifted_in_ok M : forall Y, val (lifted_in M Y) = lifted M (fun i j => val (Y i j)).
Proof. induction M as [|g M I]; intro Y; auto. cbn [lifted_in lifted]. rewrite added_ok, I, form_in_ok. reflexivity. Qed.
Lemma slack_in_ok c Y : val (slack_in c Y) = slack c (fun i j => val (Y i j)).
Proof.
  unfold slack_in, slack, product. induction c as [|[[m g] h] c I]; auto. cbn [fold_right].
  rewrite added_ok, multiple_ok, form_in_ok, I. do 2 f_equal. apply form_ext. intro. apply form_in_ok.
Qed.

Definition vector_of (z : list row) : vector := fun i => val (nth i z []).
Definition atoms_of (A : weighted) := map (fun '(w, z) => (val w, vector_of z)) A.
Lemma nth_sum_of {A} (plus : A -> A -> A) (f : A -> R) o : f o = 0 -> (forall s t, f (plus s t) = f s + f t) ->
  forall x y i, f (nth i (sum_of plus x y) o) = f (nth i x o) + f (nth i y o).
Proof. intros O P x. induction x as [|s x I]; intros [|t y] [|i]; simpl; auto; lra. Qed.
Lemma nth_mapped {A B} (g : A -> B) (f : B -> R) (h : A -> R) o o' : f o' = h o -> (forall s, f (g s) = h s) ->
  forall x i, f (nth i (map g x) o') = h (nth i x o).
Proof. intros O P x. induction x; intros [|i]; simpl; auto. Qed.
Lemma gram_in_ok A : (fun i j => val (entry_in (gram_in A) i j)) = moments (atoms_of A).
Proof.
  extensionality i. extensionality j. unfold entry_in, gram_in. assert (Z : vector_of [] j = 0) by (destruct j; reflexivity).
  change (val (nth j ?z [])) with (vector_of z j).
  rewrite (nth_mapped _ (fun z => vector_of z j) (fun z => vector_of z j) []); auto;
    [|intro; apply (nth_mapped _ (fun q => val q) (fun q => val q)); auto using reduced_ok].
  unfold moments. induction A as [|[w z] A I]; [destruct i; exact Z|]. cbn [fold_right atoms_of map]. fold (atoms_of A). rewrite <- I.
  unfold tables_added at 1. rewrite (nth_sum_of _ (fun z => vector_of z j)); auto;
    [|intros; apply (nth_sum_of _ (fun q => val q)); auto using added_ok].
  f_equal. unfold outer_in, outer. rewrite (nth_mapped _ (fun z => vector_of z j) (fun s => val w * (val s * vector_of z j)) []); auto.
  - rewrite Z. simpl. ring.
  - intro s. cbv zeta. unfold vector_of. apply (nth_mapped _ (fun q => val q) (fun t => val w * (val s * val t))); [simpl; ring|].
    intro. rewrite multiplied_ok, reduced_ok, multiplied_ok. ring.
Qed.
Lemma agree_ok N Y A : agree N Y (gram_in A) = true -> near N 0 (entries Y) (moments (atoms_of A)).
Proof.
  intros H i j I J. apply (all _ _ i) in H; [|apply in_seq; lia]. apply (all _ _ j) in H; [|apply in_seq; lia].
  apply (has_sign_ok Equal) in H. autorewrite with numbers in H. rewrite <- gram_in_ok. apply same_near. unfold entries. simpl in H. lra.
Qed.
Lemma moments_psd A : has_weights A = true -> positive_semidefinite (moments (atoms_of A)).
Proof.
  unfold moments. induction A as [|[w z] A I]; cbn [has_weights forallb atoms_of map fold_right]; intro H.
  - split; [intros i j; reflexivity|]. intro v. rewrite dot_zero; [lra|]. intro. apply dot_zero. reflexivity.
  - checks. apply has_sign_ok in H. destruct (I H0) as [S P]. fold (atoms_of A). unfold outer at 1. split.
    + intros i j. rewrite (S i j). ring.
    + intro v. specialize (P v). set (x := vector_of z). set (M := moments (atoms_of A)).
      change (0 <= dot v (fun i => dot v (M i))) in P. change (0 <= dot v (fun i => dot v (fun j => val w * (x i * x j) + M i j))).
      replace (fun i => dot v (fun j => _)) with (fun i => (val w * dot v x) * x i + 1 * dot v (M i)).
      * rewrite dot_linear. simpl in H. pose proof (Rle_0_sqr (dot v x)). unfold Rsqr in *. nra.
      * extensionality i. replace (val w * dot v x * x i) with (val w * x i * dot v x) by ring. rewrite <- dot_linear. f_equal. extensionality j. ring.
Qed.

(** The inner product of a table of numbers with Y. *)
Fixpoint row_times (z : list row) (y : vector) := match z with [] => 0 | q :: z' => val q * y 0%nat + row_times z' (rest y) end.
Fixpoint table_times (T : list (list row)) (Y : matrix) := match T with [] => 0 | z :: T' => row_times z (Y 0%nat) + table_times T' (rest Y) end.
Lemma tables_added_ok S : forall T Y, table_times (tables_added S T) Y = table_times S Y + table_times T Y.
Proof.
  assert (R : forall x z y, row_times (sum_of added x z) y = row_times x y + row_times z y).
  { induction x as [|s x I]; intros [|t z] y; cbn [sum_of row_times]; rewrite ?I, ?added_ok; ring. }
  unfold tables_added. induction S as [|x S I]; intros [|z T] Y; cbn [sum_of table_times]; rewrite ?I, ?R; ring.
Qed.
Lemma outer_times w z Y : table_times (outer_in (w, z)) Y = val w * dot (map (fun q => val q) z) (fun i => dot (map (fun q => val q) z) (Y i)).
Proof.
  assert (R : forall t x y, row_times (map (multiplied t) x) y = val t * dot (map (fun q => val q) x) y).
  { induction x as [|s x I]; intro y; cbn [map row_times dot]; rewrite ?I, ?multiplied_ok; ring. }
  unfold outer_in. generalize z at 1 4. intro x. revert Y. induction z as [|s z I]; intro Y; cbn [map table_times dot]; [ring|].
  rewrite I. cbv zeta. rewrite R, reduced_ok, multiplied_ok. unfold rest. ring.
Qed.
Lemma weighted_times w M : forall Y, table_times (map (map (fun c => multiple c w)) M) Y = val w * lifted M Y.
Proof.
  assert (R : forall g y, row_times (map (fun c => multiple c w) g) y = val w * form g y).
  { induction g as [|c g I]; intro y; cbn [map row_times form]; rewrite ?I, ?multiple_ok; ring. }
  induction M as [|g M I]; intro Y; cbn [map table_times lifted]; rewrite ?I, ?R; ring.
Qed.
Lemma zero_times T : forallb (forallb (has_sign Equal)) T = true -> forall Y, table_times T Y = 0.
Proof.
  assert (R : forall z, forallb (has_sign Equal) z = true -> forall y, row_times z y = 0).
  { induction z as [|q z I]; cbn [forallb row_times]; intros H y; auto. checks. rewrite I, (has_sign_ok Equal q H : val q = 0); auto. ring. }
  induction T as [|z T I]; cbn [forallb table_times]; intros H Y; auto. checks. rewrite I, R; auto. ring.
Qed.
End TheRoot.

(** * Claims *)

(** Variable i of the system is the root. What is `known` of it may be used in the refutation. *)
Fixpoint term_in (i : BinNums.positive) (q : row) : expr :=
  match q with [] => Int 0 | c :: q' => Plus (const c) (Mult (Var i) (term_in i q')) end.
Theorem bound_at_a_root s f i known r :
  is_sound s && (forallb (fun e => has_sign (fst e) (snd e)) known &&
  follow (facts_of s ++ map (fun e => (fst e, term_in i (snd e))) known) [f] [r]) = true ->
  forall a, is_root p l u a -> forall w, solves s w /\ w i = a -> true_at w f.
Proof.
  intros H a A w [W E]. apply andb_prop in H. destruct H as [S H]. apply andb_prop in H. destruct H as [K F].
  apply (@Forall_inv _ _ f []), (follow_sound w _ _ _ F), Forall_app. split; [apply (solves_ok _ _ S), W|].
  apply Forall_map. revert K. apply all_Forall. intros [k q] H. apply (has_sign_ok a A) in H. unfold true_at. cbn [fst snd] in *.
  replace (meaning w _) with (polynomial q a); auto. clear H. induction q as [|c q I]; auto. cbn [term_in meaning polynomial]. rewrite const_ok, E, I. reflexivity.
Qed.
Theorem point_at_a_root s f i L :
  is_sound s && (forallb (holds (L ++ [[0%Q; 1%Q]])) (f :: facts_of s) && (Nat.eqb (pred (Pos.to_nat i)) (length L) &&
  forallb (fun k => is_integer_number (nth (pred (Pos.to_nat k)) (L ++ [[0%Q; 1%Q]]) [])) (integer_ones s))) = true ->
  forall a, is_root p l u a -> exists w, w i = a /\ solves s w /\ true_at w f.
Proof.
  intros H a A. apply andb_prop in H. destruct H as [S H]. apply andb_prop in H. destruct H as [F H]. apply andb_prop in H. destruct H as [E Z].
  apply (all_Forall _ _ _ (holds_ok a A _)), Forall_cons_iff in F. eexists. split; [|split; [|apply F]].
  - unfold values_of. apply Nat.eqb_eq in E. rewrite E, nth_middle. simpl. rewrite Q2R_0, Q2R_1. ring.
  - apply (solves_ok _ _ S). split; [apply F|]. revert Z. apply all_Forall. intro. apply is_integer_number_ok.
Qed.

Definition is_atom (F : domain) '((w, z) : row * list row) :=
  has_sign AtLeast w && (is_one (nth 0 z []) && (forallb (holds (tl z)) (constraints_of F) &&
  forallb (fun k => negb (nth k (flags_of F) false) || is_integer_number (nth k (tl z) [])) (seq 0 (length (flags_of F))))).
Theorem hull_at_a_root N F Y A : has_rows F && (forallb (is_atom F) A && (is_one (entry_in (gram_in A) 0 0) && agree N Y (gram_in A))) = true ->
  (exists a, is_root p l u a) -> hull N (feasible F) (entries Y).
Proof.
  intros H [a R]. apply andb_prop in H. destruct H as [C H]. apply andb_prop in H. destruct H as [P H]. apply andb_prop in H. destruct H as [O E].
  exists (atoms_of a A). split; [|split; [rewrite <- (gram_in_ok a R); apply (is_one_ok a R), O|apply (agree_ok a R), E]].
  apply Forall_map. revert P. apply all_Forall. intros [w z] H. unfold is_atom in H.
  apply andb_prop in H. destruct H as [W H]. apply andb_prop in H. destruct H as [U H]. apply andb_prop in H. destruct H as [G I].
  apply (is_one_ok a R) in U. split; [apply (has_sign_ok a R _ _ W)|]. split; [exact U|].
  replace (vector_of a z) with (extended (values_of a (tl z))).
  - apply (constraints_ok _ _ C). split; [revert G; apply all_Forall, (holds_ok a R)|]. apply integers_nth. intros k K.
    unfold rest, extended, values_of. rewrite SuccNat2Pos.id_succ. apply is_integer_number_ok.
    apply (all _ _ k) in I; [cbv beta in I; rewrite K in I; exact I|]. apply in_seq. split; [lia|].
    destruct (Nat.lt_ge_cases k (length (flags_of F))) as [|B]; auto. rewrite (nth_overflow _ _ B) in K. discriminate.
  - extensionality k. destruct k; [symmetry; exact U|]. unfold extended, values_of, vector_of. rewrite SuccNat2Pos.id_succ. destruct z; [destruct k|]; reflexivity.
Qed.
Theorem factored_at_a_root N Y A : forallb (fun e => forallb (has_sign AtLeast) (fst e :: snd e)) A && agree N Y (gram_in A) = true ->
  (exists a, is_root p l u a) -> completely_positive N (entries Y).
Proof.
  intros H [a R]. apply andb_prop in H. destruct H as [P E]. exists (atoms_of a A). split; [|apply (agree_ok a R), E].
  apply Forall_map. revert P. apply all_Forall. intros [w z] H. apply (all_Forall _ _ _ (has_sign_ok a R AtLeast)), Forall_cons_iff in H.
  split; [apply H|]. intro i. apply (all_nth (fun q => 0 <= polynomial q a)); [simpl; lra|apply H].
Qed.

Theorem attained_at_a_root with_psd cs f v A :
  (let Y := entry_in (gram_in A) in has_weights A && (is_one (Y 0%nat 0%nat) &&
  (forallb (fun c => has_sign AtLeast (slack_in c Y)) cs && has_sign Equal (added (lifted_in f Y) (negative v))))) = true ->
  forall a, is_root p l u a -> exists Y, relaxation with_psd cs Y /\ lifted f Y = polynomial v a.
Proof.
  cbv zeta. intros H a R. apply andb_prop in H. destruct H as [W H]. apply andb_prop in H. destruct H as [O H]. apply andb_prop in H. destruct H as [C V].
  pose proof (moments_psd a R A W) as P. rewrite <- (gram_in_ok a R) in P. eexists. split; [split; [apply P|split; [|split; auto]]|].
  - apply (is_one_ok a R), O.
  - revert C. apply all_Forall. intros c H. rewrite <- slack_in_ok. apply (has_sign_ok a R _ _ H).
  - apply (has_sign_ok a R) in V. rewrite added_ok, negative_ok, lifted_in_ok in V. simpl in V. lra.
Qed.

(** With s = 1 for a minimum and −1 for a maximum: s (v − f), the weighted cuts and the squares sum to zero. *)
Definition relaxed_sum (s : Q) (f : table) (v : row) (cuts : list (row * table * list (row * nat * consequence) * consequence)) (A : weighted) :=
  fold_right (fun '(w, M, _, _) => tables_added (map (map (fun c => multiple c w)) M))
    (fold_right (fun e => tables_added (outer_in e)) (tables_added [[multiple s v]] (map (map (fun c => multiple c [(- s)%Q])) f)) A) cuts.
Theorem relaxed_at_a_root (is_maximum : bool) cs f v cuts A :
  forallb (fun '(w, M, tight, proof) => has_sign AtLeast w && check_relaxed true cs M tight proof) cuts && (has_weights A &&
  forallb (forallb (has_sign Equal)) (relaxed_sum (if is_maximum then -1 else 1) f v cuts A)) = true ->
  forall a, is_root p l u a -> forall Y, relaxation true cs Y ->
  if is_maximum then lifted f Y <= polynomial v a else polynomial v a <= lifted f Y.
Proof.
  intros H a R Y I. apply andb_prop in H. destruct H as [C H]. apply andb_prop in H. destruct H as [W Z].
  pose proof (zero_times a R _ Z Y) as E. clear Z. set (s := if is_maximum then (-1)%Q else 1%Q) in *.
  enough (Q2R s * (polynomial v a - lifted f Y) <= table_times a (relaxed_sum s f v cuts A) Y)
    by (unfold s in *; destruct is_maximum; rewrite ?Q2R_1, ?Q2R_m1 in *; lra).
  clear E. unfold relaxed_sum. induction cuts as [|[[[w M] tight] proof] cuts J]; cbn [fold_right forallb] in *.
  - destruct I as (_ & O & _ & P). destruct (P eq_refl) as [_ S]. induction A as [|[w z] A J]; cbn [fold_right has_weights forallb] in *; rewrite tables_added_ok.
    + rewrite weighted_times, constant_ok, Q2R_opp. cbn [table_times row_times]. rewrite multiple_ok, O. lra.
    + checks. rewrite (outer_times a R). pose proof (Rmult_le_pos _ _ (has_sign_ok a R _ _ H) (S (map (fun q => polynomial q a) z))). specialize (J H0). simpl in *. lra.
  - apply andb_prop in C. destruct C as [H C]. apply andb_prop in H. destruct H as [H K]. rewrite tables_added_ok, weighted_times.
    pose proof (Rmult_le_pos _ _ (has_sign_ok a R _ _ H) (relaxed_sound _ _ _ _ _ _ K I)). specialize (J C). lra.
Qed.
End AtARoot.

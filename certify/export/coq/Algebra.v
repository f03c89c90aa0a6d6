(** Rational rows and tables, and what their operations mean over the reals. *)

From Coq Require Export Bool Lra Lia Psatz Qabs FunctionalExtensionality.
From Certify Require Export Definitions.

Ltac checks := cbv beta in *; repeat match goal with H : (_ && _)%bool = true |- _ => apply andb_prop in H; destruct H end.

Lemma Q2R_0 : Q2R 0 = 0. Proof. unfold Q2R; simpl; lra. Qed.
Lemma Q2R_1 : Q2R 1 = 1. Proof. unfold Q2R; simpl; lra. Qed.
Lemma Q2R_m1 : Q2R (-1) = -1. Proof. unfold Q2R; simpl; lra. Qed.
Lemma Q2R_half : Q2R (1 # 2) = 1 / 2. Proof. unfold Q2R; simpl; lra. Qed.
Lemma Q2R_Z k : Q2R (k # 1) = IZR k. Proof. unfold Q2R; simpl; lra. Qed.

(** A gcd with a numerator costs more than all else, so fractions are not kept in lowest terms. *)
Definition isz (a : Q) := match Qnum a with Z0 => true | _ => false end.
Definition add (a b : Q) : Q :=
  if Pos.eqb (Qden a) (Qden b) then (Qnum a + Qnum b) # Qden a
  else if isz a then b else if isz b then a
  else let '(_, (s, t)) := Pos.ggcd (Qden a) (Qden b) in
    (Zpos t * Qnum a + Zpos s * Qnum b) # (t * Qden a).
Definition divided (p : Z) (d : positive) : Q :=
  let (q, r) := Z.div_eucl p (Zpos d) in if Z.eqb r 0 then q # 1 else p # d.
Definition worth_dividing := Eval compute in (2 ^ 72)%positive.
Definition mul (a b : Q) : Q :=
  let p := (Qnum b * Qnum a)%Z in
  match (Qden a * Qden b)%positive with
  | xH => p # 1
  | d => if Pos.ltb d worth_dividing then divided p d else p # d
  end.
Definition leq := Qle_bool.
Definition less a b := negb (leq b a).

Lemma isz_ok a : isz a = true -> Q2R a = 0.
Proof. destruct a as [[] d]; try discriminate. unfold Q2R; simpl; lra. Qed.
Lemma isz_not a : isz a = false -> Q2R a <> 0.
Proof. intros H E. rewrite <- Q2R_0 in E. apply eqR_Qeq in E. destruct a as [[] d]; discriminate. Qed.
Lemma add_ok a b : Q2R (add a b) = Q2R a + Q2R b.
Proof.
  unfold add. destruct (Pos.eqb_spec (Qden a) (Qden b)) as [E|_].
  - unfold Q2R; simpl. rewrite E, plus_IZR. ring.
  - destruct (isz a) eqn:A; [rewrite (isz_ok a A); ring|].
    destruct (isz b) eqn:B; [rewrite (isz_ok b B); ring|].
    pose proof (Pos.ggcd_correct_divisors (Qden a) (Qden b)) as G. destruct (Pos.ggcd _ _) as [g [s t]].
    rewrite <- Q2R_plus. apply Qeq_eqR. unfold Qeq, Qplus. cbn [Qnum Qden]. destruct G as [-> ->].
    rewrite !Pos2Z.inj_mul. ring.
Qed.
Lemma divided_ok p d : Q2R (divided p d) = Q2R (p # d).
Proof.
  unfold divided. pose proof (Z.div_eucl_eq p (Zpos d) ltac:(discriminate)) as H. destruct (Z.div_eucl p (Zpos d)) as [q r].
  destruct (Z.eqb_spec r 0); auto. apply Qeq_eqR. unfold Qeq. cbn [Qnum Qden]. lia.
Qed.
Lemma mul_ok a b : Q2R (mul a b) = Q2R a * Q2R b.
Proof.
  rewrite <- Q2R_mult. unfold mul, Qmult. rewrite Z.mul_comm.
  destruct (Qden a * Qden b)%positive; try destruct (Pos.ltb _ _); auto using divided_ok.
Qed.
Lemma leq_ok a b : leq a b = true -> Q2R a <= Q2R b.
Proof. intro. apply Qle_Rle, Qle_bool_iff. assumption. Qed.
Lemma leq_not a b : leq a b = false -> Q2R b < Q2R a.
Proof. intro H. apply Qlt_Rlt, Qnot_le_lt. rewrite <- Qle_bool_iff. unfold leq in H. congruence. Qed.
Lemma less_ok a b : less a b = true -> Q2R a < Q2R b.
Proof. intro. apply leq_not, negb_true_iff. assumption. Qed.
Lemma less_not a b : less a b = false -> Q2R b <= Q2R a.
Proof. intro. apply leq_ok, negb_false_iff. assumption. Qed.
Lemma abs_ok a : Q2R (Qabs a) = Rabs (Q2R a).
Proof.
  apply Qabs_case; intro H; apply Qle_Rle in H; rewrite Q2R_0 in H; rewrite ?Q2R_opp;
    unfold Rabs; destruct Rcase_abs; lra.
Qed.
Global Opaque add mul leq less.
#[export] Hint Rewrite Q2R_0 Q2R_1 Q2R_m1 Q2R_half Q2R_opp add_ok mul_ok abs_ok : meaning.

(** Turns the comparisons that were checked into facts about reals. *)
Ltac facts := checks; repeat match goal with
  | H : leq _ _ = true |- _ => apply leq_ok in H
  | H : leq _ _ = false |- _ => apply leq_not in H
  | H : less _ _ = true |- _ => apply less_ok in H
  | H : less _ _ = false |- _ => apply less_not in H
  | H : isz _ = true |- _ => apply isz_ok in H
  end; autorewrite with meaning in *.

(** * Forms *)

Lemma form_ext g : forall z w, (forall i, z i = w i) -> form g z = form g w.
Proof. intros z w E. f_equal. apply functional_extensionality, E. Qed.
Lemma lifted_ext M : forall Y Z, (forall i j, Y i j = Z i j) -> lifted M Y = lifted M Z.
Proof. intros Y Z E. f_equal. extensionality i. extensionality j. apply E. Qed.
Lemma form_linear g : forall s t z w, form g (fun i => s * z i + t * w i) = s * form g z + t * form g w.
Proof. induction g; intros; simpl; [ring|]. unfold rest. rewrite IHg. ring. Qed.
Lemma form_scaled g t z : form g (fun i => t * z i) = t * form g z.
Proof. rewrite (form_ext _ _ (fun i => t * z i + 0 * z i)), form_linear; intros; ring. Qed.
Lemma form_of_zero g : form g (fun _ => 0) = 0.
Proof. induction g; simpl; [ring|]. unfold rest. rewrite IHg. ring. Qed.
Lemma lifted_linear M : forall s t Y Z,
  lifted M (fun i j => s * Y i j + t * Z i j) = s * lifted M Y + t * lifted M Z.
Proof. induction M; intros; simpl; [ring|]. rewrite form_linear. unfold rest at 1. rewrite (IHM s t (rest Y) (rest Z) : lifted M (fun i j => s * Y (S i) j + t * Z (S i) j) = _). ring. Qed.
Lemma lifted_scaled M t Y : lifted M (fun i j => t * Y i j) = t * lifted M Y.
Proof. rewrite (lifted_ext _ _ (fun i j => t * Y i j + 0 * Y i j)), lifted_linear; intros; ring. Qed.
Lemma form_head g z : form g z = Q2R (hd 0%Q g) * z 0%nat + form (tl g) (rest z).
Proof. destruct g; simpl; rewrite ?Q2R_0; ring. Qed.
Lemma lifted_head M Y : lifted M Y = form (hd [] M) (Y 0%nat) + lifted (tl M) (rest Y).
Proof. destruct M; simpl; ring. Qed.
Lemma form_swap g h : forall Y, form g (fun i => form h (Y i)) = form h (fun j => form g (fun i => Y i j)).
Proof.
  induction g; intros; simpl; [symmetry; apply form_of_zero|]. unfold rest. rewrite IHg.
  rewrite <- (Rmult_1_l (form h (fun j => form g _))), <- form_linear. apply form_ext. intro. ring.
Qed.
Lemma form_unit i : forall z, form (unit i) z = z i.
Proof. unfold unit. induction i; intros; simpl; [rewrite Q2R_1|rewrite Q2R_0, (IHi (rest z))]; unfold rest; ring. Qed.
Lemma product_outer g h z : product g h (outer z) = form g z * form h z.
Proof.
  unfold product, outer. rewrite Rmult_comm, <- form_scaled. apply form_ext. intro.
  rewrite form_scaled. ring.
Qed.
Lemma product_sym g h Y : symmetric Y -> product g h Y = product h g Y.
Proof. intro S. unfold product. rewrite form_swap. apply form_ext. intro. apply form_ext. intro. apply S. Qed.
Lemma product_linear g h s t Y Z :
  product g h (fun i j => s * Y i j + t * Z i j) = s * product g h Y + t * product g h Z.
Proof. unfold product. rewrite <- form_linear. apply form_ext. intro. apply form_linear. Qed.

(** r + m h, M + m g h', M + m A, and the sum of the rows of G with the weights w. *)
Fixpoint axpy (m : Q) (h r : row) : row :=
  match h with
  | [] => r
  | a :: h' => (if isz a then hd 0%Q r else add (hd 0%Q r) (mul m a)) :: axpy m h' (tl r)
  end.
Fixpoint add_product (m : Q) (g h : row) (M : table) : table :=
  match g with
  | [] => M
  | a :: g' => (if isz a then hd [] M else axpy (mul m a) h (hd [] M)) :: add_product m g' h (tl M)
  end.
Fixpoint add_table (m : Q) (A M : table) : table :=
  match A with [] => M | g :: A' => axpy m g (hd [] M) :: add_table m A' (tl M) end.
Fixpoint combination (w : row) (G : table) : row :=
  match w with
  | [] => []
  | a :: w' => let r := combination w' (tl G) in if isz a then r else axpy a (hd [] G) r
  end.

Lemma axpy_ok m h : forall r z, form (axpy m h r) z = form r z + Q2R m * form h z.
Proof.
  induction h; intros; simpl; [ring|]. rewrite IHh, (form_head r z).
  destruct (isz a) eqn:E; facts; rewrite ?E; ring.
Qed.
Lemma add_product_ok m g h : forall M Y, lifted (add_product m g h M) Y = lifted M Y + Q2R m * product g h Y.
Proof.
  unfold product. induction g; intros; simpl; [ring|]. rewrite IHg, (lifted_head M Y). unfold rest.
  destruct (isz a) eqn:E; rewrite ?axpy_ok; facts; rewrite ?E; ring.
Qed.
Lemma add_table_ok m A : forall M Y, lifted (add_table m A M) Y = lifted M Y + Q2R m * lifted A Y.
Proof. induction A; intros; simpl; [ring|]. rewrite IHA, axpy_ok, (lifted_head M Y). ring. Qed.
Lemma nth_tl {A} k (l : list A) d : nth k (tl l) d = nth (S k) l d.
Proof. destruct l, k; reflexivity. Qed.
Definition images (G : table) (z : vector) : vector := fun k => form (nth k G []) z.
Lemma combination_ok w : forall G z, form (combination w G) z = form w (images G z).
Proof.
  induction w; intros; simpl; [ring|].
  assert (E : form w (rest (images G z)) = form w (images (tl G) z))
    by (apply form_ext; intro; unfold images, rest; rewrite nth_tl; reflexivity).
  rewrite E, <- IHw. destruct (isz a) eqn:Z; rewrite ?axpy_ok; facts; rewrite ?Z; [ring|].
  destruct G; unfold images; simpl; ring.
Qed.
#[export] Hint Rewrite axpy_ok add_product_ok add_table_ok combination_ok form_unit product_outer : meaning.
Global Opaque unit.

Lemma product_axpy m h r g Y : product (axpy m h r) g Y = product r g Y + Q2R m * product h g Y.
Proof. apply axpy_ok. Qed.

(** U'DU. *)
Fixpoint congruent_rows (left D U : table) : table :=
  match D with
  | [] => []
  | d :: D' => add_product 1 (hd [] left) (combination d U) (congruent_rows (tl left) D' U)
  end.
Definition congruence (U D : table) := congruent_rows U D U.
Definition seen_by (U : table) (Y : matrix) : matrix := fun k l => product (nth k U []) (nth l U []) Y.
Lemma product_combination g w U Y : product g (combination w U) Y = form w (fun l => product g (nth l U []) Y).
Proof.
  unfold product. rewrite (form_swap w). apply form_ext. intro. apply combination_ok.
Qed.
Lemma congruence_ok U D Y : lifted (congruence U D) Y = lifted D (seen_by U Y).
Proof.
  unfold congruence, seen_by. generalize U at 1 3. induction D; intro left; simpl; [ring|].
  rewrite add_product_ok, IHD, product_combination, Q2R_1, Rplus_comm, Rmult_1_l. f_equal.
  - destruct left; reflexivity.
  - apply lifted_ext. intros. rewrite nth_tl. reflexivity.
Qed.

(** * Values at rational points *)

Definition real (f : nat -> Q) : vector := fun i => Q2R (f i).
Definition entry (g : row) : nat -> Q := fun i => nth i g 0%Q.
Definition cell (M : table) : nat -> nat -> Q := fun i => entry (nth i M []).
Definition at_row (g : row) : vector := real (entry g).
Fixpoint value (g : row) (f : nat -> Q) : Q :=
  match g with
  | [] => 0%Q
  | a :: g' => let v := value g' (rest f) in if isz a then v else add (mul a (f 0%nat)) v
  end.
Fixpoint table_value (M : table) (F : nat -> nat -> Q) : Q :=
  match M with [] => 0%Q | g :: M' => add (value g (F 0%nat)) (table_value M' (rest F)) end.
Lemma value_ok g : forall f, Q2R (value g f) = form g (real f).
Proof.
  induction g; intros; simpl; [apply Q2R_0|].
  destruct (isz a) eqn:E; facts; rewrite IHg, ?E; unfold real, rest; ring.
Qed.
Lemma table_value_ok M : forall F, Q2R (table_value M F) = lifted M (fun i => real (F i)).
Proof. induction M; intros; simpl; [apply Q2R_0|]. rewrite add_ok, value_ok, IHM. reflexivity. Qed.
Definition inner (g h : row) := value g (entry h).
Lemma inner_ok g h : Q2R (inner g h) = form g (at_row h). Proof. apply value_ok. Qed.
#[export] Hint Rewrite inner_ok table_value_ok : meaning.

(** * Signs and sizes *)

Lemma all {A} (p : A -> bool) l x : forallb p l = true -> In x l -> p x = true.
Proof. rewrite forallb_forall. auto. Qed.
Lemma all_nth {A} (P : A -> Prop) l d k : P d -> Forall P l -> P (nth k l d).
Proof. intros D F. destruct (nth_in_or_default k l d) as [I| ->]; auto. rewrite Forall_forall in F. auto. Qed.
Lemma all_Forall {A} (p : A -> bool) (P : A -> Prop) l :
  (forall x, p x = true -> P x) -> forallb p l = true -> Forall P l.
Proof. intros I F. apply Forall_forall. intros. eapply I, all; eauto. Qed.

Definition zero (g : row) := forallb isz g.
Definition positive (g : row) := forallb (leq 0) g.
Lemma zero_ok g : zero g = true -> forall z, form g z = 0.
Proof. induction g; simpl; intros; [ring|]. facts. rewrite H, IHg; auto; ring. Qed.
Lemma positive_entry g i : positive g = true -> 0 <= at_row g i.
Proof.
  intro H. apply (all_nth (fun a => 0 <= Q2R a)); [rewrite Q2R_0; lra|].
  revert H. apply all_Forall. intros. facts. assumption.
Qed.
Lemma form_terms g : forall z, (forall i, 0 <= at_row g i * z i) -> 0 <= form g z.
Proof.
  induction g; intros z H; simpl; [lra|].
  pose proof (IHg (rest z) (fun i => H (S i))). pose proof (H 0%nat : 0 <= Q2R a * _). lra.
Qed.
Lemma positive_ok g z : positive g = true -> (forall i, 0 <= z i) -> 0 <= form g z.
Proof. intros P Z. apply form_terms. intro. apply Rmult_le_pos; auto using positive_entry. Qed.

Definition short (N : nat) (g : row) := (length g <=? N)%nat.
Definition fits (N : nat) (M : table) := (length M <=? N)%nat && forallb (short N) M.
Definition norm (g : row) := fold_right (fun a => add (Qabs a)) 0%Q g.
Definition table_norm (M : table) := fold_right (fun g => add (norm g)) 0%Q M.
Lemma form_near g t : forall z w, (forall i, (i < length g)%nat -> Rabs (z i - w i) <= t) ->
  Rabs (form g z - form g w) <= t * Q2R (norm g).
Proof.
  induction g; intros z w H; simpl; autorewrite with meaning.
  - rewrite Rminus_0_r, Rabs_R0. lra.
  - assert (I : Rabs (form g (rest z) - form g (rest w)) <= t * Q2R (norm g))
      by (apply IHg; intros; apply H; simpl; lia).
    assert (A : Rabs (z 0%nat - w 0%nat) <= t) by (apply H; simpl; lia).
    revert I A. generalize (Q2R (norm g)). intro. split_Rabs; nra.
Qed.
Lemma lifted_near N M t A B : fits N M = true -> near N t A B ->
  Rabs (lifted M A - lifted M B) <= t * Q2R (table_norm M).
Proof.
  unfold fits. intros F H. checks. rewrite Nat.leb_le in *.
  assert (E : forall i j, (i < length M)%nat -> (j < N)%nat -> Rabs (A i j - B i j) <= t)
    by (intros; apply H; lia).
  clear H H0. revert A B E. induction M; intros; simpl in *; checks; autorewrite with meaning.
  - rewrite Rminus_0_r, Rabs_R0. lra.
  - apply Nat.leb_le in H.
    assert (I : Rabs (lifted M (rest A) - lifted M (rest B)) <= t * Q2R (table_norm M))
      by (apply IHM; auto; intros; apply E; lia).
    assert (J : Rabs (form a (A 0%nat) - form a (B 0%nat)) <= t * Q2R (norm a))
      by (apply form_near; intros; apply E; lia).
    revert I J. split_Rabs; lra.
Qed.
Lemma same_near a b : Rabs (a - b) <= 0 <-> a = b. Proof. split; split_Rabs; lra. Qed.
Lemma form_within N g z w : short N g = true -> (forall i, (i < N)%nat -> z i = w i) -> form g z = form g w.
Proof.
  intros S E. apply Nat.leb_le in S. apply same_near. rewrite <- (Rmult_0_l (Q2R (norm g))).
  apply form_near. intros. apply same_near, E. lia.
Qed.
Lemma lifted_within N M A B : fits N M = true -> near N 0 A B -> lifted M A = lifted M B.
Proof. intros F H. apply same_near. rewrite <- (Rmult_0_l (Q2R (table_norm M))). eapply lifted_near; eauto. Qed.
Lemma lifted_vanishes N M Y : fits N M = true ->
  (forall i j, (i < N)%nat -> (j < N)%nat -> Y i j = 0) -> lifted M Y = 0.
Proof.
  intros F H. rewrite (lifted_within N M Y (fun i j => 0 * Y i j)), lifted_scaled; [ring|auto|].
  intros i j I J. apply same_near. rewrite H; auto. ring.
Qed.

(** * A quadratic along a line *)

Definition step (z : vector) (t : R) (d : vector) : vector := fun i => z i + t * d i.
Definition polar (M : table) (u v : vector) := lifted M (fun i j => (u i * v j + v i * u j) / 2).
Lemma form_step g z t d : form g (step z t d) = form g z + t * form g d.
Proof. rewrite <- (Rmult_1_l (form g z)), <- form_linear. apply form_ext. intro. unfold step. ring. Qed.
Lemma polar_sym M u v : polar M u v = polar M v u. Proof. apply lifted_ext. intros. lra. Qed.
Lemma polar_step M z t d w : polar M (step z t d) w = polar M z w + t * polar M d w.
Proof.
  unfold polar. rewrite <- (Rmult_1_l (lifted M (fun i j => (z i * _ + _) / 2))), <- lifted_linear.
  apply lifted_ext. intros. unfold step. lra.
Qed.
Lemma polar_step_r M z t d w : polar M w (step z t d) = polar M w z + t * polar M w d.
Proof. rewrite !(polar_sym M w). apply polar_step. Qed.
Lemma polar_self M z : quadratic M z = polar M z z.
Proof. apply lifted_ext. intros. unfold outer. lra. Qed.
Lemma quadratic_step M z t d :
  quadratic M (step z t d) = quadratic M z + 2 * t * polar M z d + t * t * polar M d d.
Proof. rewrite !polar_self, polar_step, !polar_step_r, (polar_sym M d z). ring. Qed.
Lemma lifted_rank_one M : forall u v, lifted M (fun i j => u i * v j) = dot (map (fun g => form g v) M) u.
Proof. induction M; intros; simpl; [ring|]. unfold rest. rewrite IHM, form_scaled. ring. Qed.

(** Half the derivative along d, as a form. *)
Definition slope (M : table) (d : row) : row :=
  axpy (1 # 2) (combination d M) (axpy (1 # 2) (map (fun g => inner g d) M) []).
Definition curvature (M : table) (d : row) := inner (slope M d) d.
Lemma at_row_nil i : at_row [] i = 0. Proof. destruct i; apply Q2R_0. Qed.
Lemma slope_ok M d z : form (slope M d) z = polar M z (at_row d).
Proof.
  unfold slope, polar. autorewrite with meaning.
  rewrite (lifted_ext _ _ (fun i j => 1 / 2 * (z i * at_row d j) + 1 / 2 * (at_row d i * z j))) by (intros; lra).
  rewrite lifted_linear, !lifted_rank_one. simpl. rewrite Rplus_0_l. f_equal; f_equal.
  - revert z. induction M; intros; simpl; rewrite ?inner_ok, ?IHM; reflexivity.
  - revert M. induction d; intros M.
    + simpl. replace (at_row []) with (fun _ : nat => 0) by (extensionality i; symmetry; apply at_row_nil).
      induction M; simpl; unfold rest; lra.
    + destruct M; simpl.
      * unfold images, rest; simpl. rewrite form_of_zero. ring.
      * change (rest (at_row (a :: d))) with (at_row d). rewrite <- IHd.
        unfold images, rest, at_row, real, entry; simpl. ring.
Qed.
Lemma curvature_ok M d : Q2R (curvature M d) = polar M (at_row d) (at_row d).
Proof. unfold curvature. rewrite inner_ok. apply slope_ok. Qed.
#[export] Hint Rewrite slope_ok curvature_ok form_step : meaning.

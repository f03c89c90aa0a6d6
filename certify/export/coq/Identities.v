(** Identities: a quadratic is a sum of terms that are each plainly nonnegative. *)

From Certify Require Export Squares Covers.

(** The constraints that a node sees. *)
Record case := Case { above : table; level : table }.
Definition satisfies (c : case) (z : vector) :=
  Forall (fun g => 0 <= form g z) (above c) /\ Forall (fun h => form h z = 0) (level c).
Definition region (flags : list bool) (c : case) (z : vector) :=
  z 0%nat = 1 /\ satisfies c z /\ integers flags (rest z).

(** An index out of range is the zero form, which does no harm. *)
Definition pick (G : table) (i : N) : row := nth (N.to_nat i) G [].
Lemma images_above c z k : satisfies c z -> 0 <= images (above c) z k.
Proof. intros [G _]. apply (all_nth (fun g => 0 <= form g z)); auto. simpl. lra. Qed.
Lemma images_level c z k : satisfies c z -> images (level c) z k = 0.
Proof. intros [_ H]. apply (all_nth (fun g => form g z = 0)); auto. Qed.
Lemma pick_above c z i : satisfies c z -> 0 <= form (pick (above c) i) z.
Proof. apply images_above. Qed.

(** g is a nonnegative combination of inequalities, plus one of equations. *)
Definition implied (c : case) (g : row) '((y, w) : row * row) :=
  positive y && zero (axpy (-1) (combination y (above c)) (axpy (-1) (combination w (level c)) g)).
Lemma implied_ok c g why z : implied c g why = true -> satisfies c z -> 0 <= form g z.
Proof.
  destruct why as [y w]. unfold implied. intros H S. checks. apply (fun e => zero_ok _ e z) in H0. facts.
  rewrite (form_ext w _ (fun _ => 0)), form_of_zero in H0 by (intro; apply images_level, S).
  pose proof (positive_ok y _ H (fun k => images_above c z k S)). lra.
Qed.

Fixpoint whole_from (flags : list bool) (g : row) : bool :=
  match g with
  | [] => true
  | a :: g' => (isz a || (hd false flags && Pos.eqb (Qden a) 1)) && whole_from (tl flags) g'
  end.
Definition integral (flags : list bool) := whole_from (true :: flags).
Lemma whole_from_ok g : forall flags z, whole_from flags g = true -> integers flags z -> integer (form g z).
Proof.
  induction g as [|a g I]; intros flags z H Z; simpl in *; [exists 0%Z; reflexivity|]. checks.
  destruct (I (tl flags) (rest z) H0) as [k ->]; [destruct flags; [exact Z|apply Z]|].
  apply orb_prop in H. destruct H; facts; [exists k; rewrite H; ring|].
  destruct flags; [discriminate|]. destruct (proj1 Z H) as [j ->]. 
  destruct a as [p []]; try discriminate. exists (p * j + k)%Z. rewrite Q2R_Z, plus_IZR, mult_IZR. ring.
Qed.
Lemma integral_ok flags c g z : integral flags g = true -> region flags c z -> integer (form g z).
Proof. intros H (O & _ & Z). apply (whole_from_ok _ _ _ H). split; auto. exists 1%Z. assumption. Qed.
Lemma no_integer_between t : integer t -> t <= 0 \/ 1 <= t.
Proof. intros [k ->]. destruct (Z_le_gt_dec k 0); [left|right]; apply IZR_le; lia. Qed.

Definition minus_one (g : row) := axpy (-1) (unit 0) g.

Inductive term :=
| Products (a : N) (y : row)  (* form a times a combination; form 0 is 1, and k + 1 is inequality k *)
| Triangle (m : Q) (a b c : N)
| Multiple (k : N) (g : row)
| Vanishing (k : N) (why : row * row) (g : row)  (* a multiple of an inequality that is tight *)
| Consecutive (m : Q) (g : row)
| Cover (rows : list N) (A vectors : table).

Definition when {A} (ok : bool) (result : A) := if ok then Some result else None.
Lemma when_ok {A} ok (a b : A) : when ok a = Some b -> ok = true /\ b = a.
Proof. destruct ok; inversion 1; auto. Qed.
Ltac opened H := apply when_ok in H; destruct H as [H ->].

Definition subtract (flags : list bool) (c : case) (t : term) (M : table) : option table :=
  let G := above c in
  match t with
  | Products a y => when (positive y) (add_product (-1) (pick (unit 0 :: G) a) (combination y (unit 0 :: G)) M)
  | Triangle m i j k =>
      let '(a, b, c) := (pick G i, pick G j, pick G k) in
      let '(a', b', c') := (pick G (N.lxor i 1), pick G (N.lxor j 1), pick G (N.lxor k 1)) in
      let '(wa, wb, wc) := (axpy 1 a a', axpy 1 b b', axpy 1 c c') in
      when (leq 0 m && zero (tl wa) && zero (tl wb) && zero (tl wc))
        (add_product (mul (- m) (hd 0%Q wc)) a b (add_product (mul m (hd 0%Q wb)) a c'
          (add_product (mul (- m) (hd 0%Q wa)) b' c' M)))
  | Multiple k g => Some (add_product (-1) (pick (level c) k) g M)
  | Vanishing k why g => when (implied c (axpy (-1) (pick G k) []) why) (add_product (-1) (pick G k) g M)
  | Consecutive m g => when (leq 0 m && integral flags g) (add_product (- m) g (minus_one g) M)
  | Cover rows A vectors =>
      let U := map (pick G) rows in
      when (check_cover (length U) A vectors) (add_table (-1) (congruence U A) M)
  end.

Lemma constant_ok g g' z : zero (tl (axpy 1 g g')) = true -> z 0%nat = 1 ->
  Q2R (hd 0%Q (axpy 1 g g')) = form g z + form g' z.
Proof. intros H O. pose proof (form_head (axpy 1 g g') z) as E. rewrite (zero_ok _ H), O in E. facts. lra. Qed.

Lemma subtract_ok flags c t M M' z : subtract flags c t M = Some M' -> region flags c z -> quadratic M' z <= quadratic M z.
Proof.
  intros H Z. pose proof Z as (O & S & _). pose proof (fun i => pick_above c z i S) as P.
  unfold quadratic. destruct t; cbn [subtract] in H.
  - opened H. facts.
    assert (U : forall k, 0 <= images (unit 0 :: above c) z k).
    { intro k. apply (all_nth (fun g => 0 <= form g z)); [simpl; lra|]. constructor; [rewrite form_unit; lra|apply S]. }
    pose proof (Rmult_le_pos _ _ (U _ : 0 <= form (pick _ a) z) (positive_ok y _ H U)). lra.
  - opened H. checks. autorewrite with meaning. rewrite !(constant_ok _ _ z) by assumption. apply leq_ok in H. rewrite Q2R_0 in H.
    pose proof (fun i j k => Rmult_le_pos _ _ H (Rmult_le_pos _ _ (P i) (Rmult_le_pos _ _ (P j) (P k)))) as T.
    pose proof (T a b c0). pose proof (T (N.lxor a 1) (N.lxor b 1) (N.lxor c0 1)). lra.
  - inversion H. facts. rewrite (images_level c z _ S : form (pick _ k) z = 0). lra.
  - opened H. apply (implied_ok _ _ _ z) in H; auto. specialize (P k). facts. simpl in H.
    replace (form (pick (above c) k) z) with 0; lra.
  - opened H. unfold minus_one. facts. rewrite O.
    assert (0 <= form g z * (form g z - 1)) by (destruct (no_integer_between _ (integral_ok _ _ _ _ H0 Z)); nra). nra.
  - opened H. set (U := map _ rows) in *. facts. rewrite congruence_ok.
    rewrite (lifted_ext A _ (outer (images U z))) by (intros; apply product_outer).
    enough (0 <= lifted A (outer (images U z))) by lra. apply (cover_sound _ _ _ _ H). split.
    + intro. apply (all_nth (fun g => 0 <= form g z)); [simpl; lra|]. apply Forall_map, Forall_forall. auto.
    + intros. unfold images. rewrite nth_overflow; auto.
Qed.

(** Terms come in groups with a common factor, so that a few long numbers do not lengthen all. *)
Record identity := Identity { scale : Q; groups : list (Q * list term); psd_part : squares; zero_at : row }.

(** If the point `zero_at` is in the kernel, the constant can be left out, which spares a change of variables. *)
Definition check_rest (M : table) (zero_at : row) (s : squares) :=
  match zero_at with
  | [] => check_squares M s
  | _ => isz (add (entry zero_at 0) (-1)) && zero (slope M zero_at) && check_squares (minor M) s
  end.
Lemma check_rest_ok M zero_at s z : check_rest M zero_at s = true -> z 0%nat = 1 -> 0 <= quadratic M z.
Proof.
  unfold check_rest. destruct zero_at as [|a r]; intros H O; [apply (squares_sound _ _ _ H), gram_outer|].
  set (c := a :: r) in *. checks. pose proof (fun x => zero_ok _ H1 x) as K. set (d := step z (-1) (at_row c)).
  assert (D : d 0%nat = 0) by (unfold d, step, at_row, real; facts; lra).
  assert (E : quadratic M d = quadratic M z) by (unfold d; rewrite quadratic_step, <- !slope_ok, !K; ring).
  rewrite <- E. unfold quadratic. rewrite peel by apply gram_outer.
  rewrite (form_ext _ _ (fun _ => 0)), form_of_zero by (intro; unfold rest, outer; rewrite D; ring).
  pose proof (squares_sound _ _ _ H0 (gram_outer (rest d)) : 0 <= lifted _ (inside (outer d))). unfold outer at 1. rewrite D. lra.
Qed.

Fixpoint less_terms flags c (l : list term) (M : table) : option table :=
  match l with
  | [] => Some M
  | t :: l' => match subtract flags c t M with Some M' => less_terms flags c l' M' | None => None end
  end.
Lemma less_terms_ok flags c z l : region flags c z -> forall M M', less_terms flags c l M = Some M' -> quadratic M' z <= quadratic M z.
Proof.
  intro Z. induction l as [|t l I]; cbn [less_terms]; intros M M' E; [inversion E; lra|].
  destruct (subtract flags c t M) eqn:S; [|discriminate]. apply I in E. pose proof (subtract_ok _ _ _ _ _ _ S Z). lra.
Qed.
Fixpoint less_groups flags c (l : list (Q * list term)) (i : identity) (M : table) : bool :=
  match l with
  | [] => check_rest M (zero_at i) (psd_part i)
  | (k, group) :: l' =>
      match less_terms flags c group [] with
      | Some G => leq 0 k && less_groups flags c l' i (add_table k G M)
      | None => false
      end
  end.
Definition check_identity flags c (M : table) (i : identity) :=
  less 0 (scale i) && less_groups flags c (groups i) i (add_table (scale i) M []).

Theorem identity_sound flags c M i z : check_identity flags c M i = true -> region flags c z -> 0 <= quadratic M z.
Proof.
  unfold check_identity. intros H Z. checks.
  assert (P : 0 <= quadratic (add_table (scale i) M []) z).
  { revert H0. generalize (add_table (scale i) M []). induction (groups i) as [|[k group] l I]; cbn [less_groups]; intros A E.
    - apply (check_rest_ok _ _ _ _ E), Z.
    - destruct (less_terms flags c group []) eqn:S; [|discriminate]. checks. apply I in H1.
      apply (less_terms_ok _ _ _ _ Z) in S. clear I. unfold quadratic in *. facts. change (lifted [] _) with 0 in S. nra. }
  unfold quadratic in *. facts. simpl in P. nra.
Qed.

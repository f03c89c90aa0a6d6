(** Parts: a share of the quadratic is nonnegative by a tree of its own, in fewer variables. *)

From Certify Require Export Reductions.

(** The rows of `chosen` are the part's variables in the others. *)
Record part := Part { chosen : table; seen : case; share : table; argument : tree }.

Definition check_part flags (c : case) (a : part) :=
  let T := unit 0 :: chosen a in
  forallb (fun g => listed_in (above c) (combination g T)) (above (seen a)) &&
  forallb (fun h => listed_in (level c) (combination h T)) (level (seen a)) &&
  check_tree (argument a) (Problem (map (integral flags) (chosen a)) (seen a) (share a)).

Lemma listed_ok (P : R -> Prop) G g z : Forall (fun h => P (form h z)) G -> listed_in G g = true -> P (form g z).
Proof.
  intros H L. apply existsb_exists in L. destruct L as (h & I & E). apply (fun e => zero_ok _ e z) in E.
  rewrite Forall_forall in H. rewrite axpy_ok, Q2R_m1 in E. replace (form g z) with (form h z) by lra. auto.
Qed.

Lemma part_ok flags c a z : check_part flags c a = true -> region flags c z ->
  0 <= quadratic (congruence (unit 0 :: chosen a) (share a)) z.
Proof.
  unfold check_part. intros H Z. checks. pose proof Z as (O & [G L] & _). unfold quadratic.
  rewrite congruence_ok, (lifted_ext _ _ (outer (images (unit 0 :: chosen a) z))) by (intros; apply product_outer).
  apply (tree_sound _ _ H0). repeat split.
  - unfold images. cbn [nth]. rewrite form_unit. assumption.
  - revert H. apply all_Forall. intros g E. rewrite <- combination_ok. apply (listed_ok (Rle 0) _ _ _ G E).
  - revert H1. apply all_Forall. intros h E. rewrite <- combination_ok. apply (listed_ok (fun t => t = 0) _ _ _ L E).
  - apply (integers_images _ _ _ _ Z).
Qed.

(** The last tree is about what the parts leave. *)
Fixpoint check_parts (l : list part) (t : tree) (p : problem) : bool :=
  match l with
  | [] => check_tree t p
  | a :: l' => check_part (whole p) (given p) a && check_parts l' t
      (Problem (whole p) (given p) (add_table (-1) (congruence (unit 0 :: chosen a) (share a)) (goal p)))
  end.

Theorem parts_sound l t : forall p, check_parts l t p = true -> solved p.
Proof.
  induction l as [|a l I]; cbn [check_parts]; intros p H; [apply (tree_sound _ _ H)|].
  apply andb_prop in H. destruct H as [A H]. intros z Z. pose proof (part_ok _ _ _ _ A Z) as P.
  specialize (I _ H z Z). unfold quadratic in *. cbn [goal] in I. rewrite add_table_ok, Q2R_m1 in I. lra.
Qed.

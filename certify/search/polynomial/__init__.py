"""Questions of any degree: an identity if one is in reach, and else a tree on a lifting.

To prove a claim is to refute its denial. `refutation` derives simpler facts (`clearing`), and
`identities` then tries sums of squares of rising degree. `inequalities` and `optima` put that
together with the search for points and the tree.
"""

"""Exact data: numbers, quadratics, domains, questions and proofs."""

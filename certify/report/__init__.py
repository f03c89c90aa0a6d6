"""Proofs for people: claims in words, summaries, mathematics and pictures."""

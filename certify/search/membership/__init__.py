"""Membership in C and in the completely positive cone: atoms or a cut."""

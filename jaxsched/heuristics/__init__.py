"""Dispatch rules, simple local search and proofs, in NumPy. They need no compilation."""

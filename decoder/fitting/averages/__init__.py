"""Ensemble averages, and the papers' least-squares fit to them."""

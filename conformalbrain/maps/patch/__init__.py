"""Flat patches at true scale."""

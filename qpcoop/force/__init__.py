"""Wrist sensors, and what a hand that touches or holds something makes of them."""

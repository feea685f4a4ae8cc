"""Shunting on a yard's real layout, with routes, coupled moves and services, as Robust-Rail describes it."""

"""Rosters for trips with dates, in which each unit has one itinerary and its own maintenance."""

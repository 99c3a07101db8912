"""The campaign: its journal, the state replayed from it, and the one loop that drives it."""

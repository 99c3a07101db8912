"""The optimizer race: regret for a budget, CPU time per proposal, scale and parallel efficiency."""

"""What an equation conserves, and the sectors into which that splits it."""

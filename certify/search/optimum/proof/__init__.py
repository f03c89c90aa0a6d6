"""From a relaxation's multipliers to an exact leaf: with room, or with none."""

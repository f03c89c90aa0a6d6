"""Branch and bound: the queue, the workers, and the assembly of the proof."""

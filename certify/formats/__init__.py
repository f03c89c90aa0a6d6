"""Files as people have them: reading instances, and writing certificates safely."""

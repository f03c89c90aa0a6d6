"""A file for each rule. It sees a solved node, and gives a choice or passes."""

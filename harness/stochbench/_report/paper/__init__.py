"""What goes into a paper: one table, a methods paragraph and its references."""

"""What all layers use: safe writing, Ctrl-C, progress, and the names of plants."""

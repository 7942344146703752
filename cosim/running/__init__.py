"""What drives the loop: the two engines, a user's own steps, and the wall clock."""

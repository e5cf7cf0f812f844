"""What can be said of any law: each property once, for every family."""

"""What engineers ask of a posterior."""

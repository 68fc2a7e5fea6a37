"""What plugins are written against: spaces, problems, noise and the task."""

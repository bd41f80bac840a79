"""What a commit does for each graph that it has changed."""

"""The commands that study a log, to make or judge a prediction or to choose settings."""

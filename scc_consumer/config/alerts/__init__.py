"""The settings that ask for alerts."""

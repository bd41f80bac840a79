"""The commands, one thin file each. Heavy imports wait until a command runs."""

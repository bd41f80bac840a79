"""The containers of a changing graph. They know nothing of components or of the window."""

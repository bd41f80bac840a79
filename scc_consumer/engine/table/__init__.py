"""Works out which rows of the membership table must be written."""

"""What users store: loads, edits, and the attributes that rules read."""

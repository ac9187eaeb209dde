"""What is proved about a point or a discrete solution. Nothing here searches."""

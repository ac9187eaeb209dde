"""What is proved about a point. Every status comes from here."""

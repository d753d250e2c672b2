"""What users request, and when."""

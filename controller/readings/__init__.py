"""What comes in: readings, checked and kept, and operators' commands."""

"""What the controller is worth, found by running the plain schedule on days drawn at random."""

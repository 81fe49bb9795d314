"""What the building's hidden state is, and how wrong the model has been."""

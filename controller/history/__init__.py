"""What the controller remembers, and the scenarios it draws from that."""

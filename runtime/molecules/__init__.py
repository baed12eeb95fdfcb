"""What is specific to the RLMA and its variants: starts, measurements and pictures."""

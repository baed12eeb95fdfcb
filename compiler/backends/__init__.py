"""C source from a proven rule."""

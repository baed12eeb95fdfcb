"""The language of rule files, and its translation to the IR."""

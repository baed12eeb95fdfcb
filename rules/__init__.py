"""The shipped models. Each file is one rule, written in the DSL."""

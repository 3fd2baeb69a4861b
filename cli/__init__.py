"""The `gummel` command. Nothing here is a Python interface."""

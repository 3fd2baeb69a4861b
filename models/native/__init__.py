"""Turns expressions into machine code that works on several points at once. It knows no physics."""

"""Direct extraction: start values in closed form, and what else each kind of device needs."""

"""The inputs of the solver: their names, defaults and limits, and which components they select."""

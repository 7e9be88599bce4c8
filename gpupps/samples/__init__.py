"""The real draw, its substitutes, and whether a sample fits a design."""

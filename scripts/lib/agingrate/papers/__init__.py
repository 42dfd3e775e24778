"""One module per paper: its populations, years, ages and claims. No numerics of their own."""

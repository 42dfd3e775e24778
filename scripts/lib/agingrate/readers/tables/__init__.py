"""Step 2: find the table in a grid, name its columns, and reshape it to cells."""

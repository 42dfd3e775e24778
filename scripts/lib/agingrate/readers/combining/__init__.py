"""Step 3: from the cells of each quantity to one checked table of deaths and exposure."""

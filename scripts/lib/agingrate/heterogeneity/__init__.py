"""What hidden differences between individuals do to a population's mortality.

| Module | Job |
|---|---|
| duality, lives | Fixed and acquired frailty, which give one hazard curve |
| cohorts, grid, grid_tables, diagnostics | Twelve frailty models fitted to a set of cohorts |
| mixtures | A few groups that differ in level, fitted to one cohort |
| robustness | How robust the most robust must be for selection to explain a plateau |
| analysis | All of these for one population |
"""

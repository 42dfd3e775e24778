"""Tests, intervals, resampling and diagnostics. Import from the modules: each is costly."""

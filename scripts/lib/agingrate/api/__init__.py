"""The public API. Import its names from `agingrate` itself."""

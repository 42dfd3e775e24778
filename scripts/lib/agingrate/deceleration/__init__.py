"""Where the aging rate peaks, by cause and over time, and what that says about frailty."""

"""What the workflow's rules and scripts share. The rest of the library does not need it."""

"""Result tables in, offline pages out. Nothing here computes an estimate."""

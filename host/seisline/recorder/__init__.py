"""The recorder stamps and stores the lines' bytes, and writes what it is given. It has a process to itself."""

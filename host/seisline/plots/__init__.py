"""Every picture. This is the only code that knows Matplotlib."""

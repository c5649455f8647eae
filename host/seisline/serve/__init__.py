"""Data and state for other programs: SeedLink, DataLink, the FDSN services and the web page."""

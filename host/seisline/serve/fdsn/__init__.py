"""The FDSN web services `dataselect`, `station`, `event` and `availability`, for an output folder."""

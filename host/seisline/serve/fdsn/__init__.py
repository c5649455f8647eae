"""The FDSN web services `dataselect`, `station` and `event`, for an output folder."""

"""Sensors, filters and converters, their responses, and StationXML."""

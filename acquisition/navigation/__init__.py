"""Heading and position from NMEA 0183: a log, a serial port or UDP."""

"""Sections, students, preferences, rules and the best-timetable search."""

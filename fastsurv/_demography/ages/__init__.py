"""Reads ages, age-group labels, and counts by age."""

"""The linear algebra and statistics that the defenses share."""

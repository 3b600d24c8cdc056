"""Running a suite: what is missing, the work on each victim, and the workers that do it."""

"""What strategies mean for many people: the budget by year, the numbers treated, and grids of profiles.
Each takes a job and gives a table."""

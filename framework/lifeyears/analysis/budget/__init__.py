"""Budget impact: spending by year, for a cohort and its entrants or for a projected population."""

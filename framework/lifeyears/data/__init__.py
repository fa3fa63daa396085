"""Published data as their publishers lay them out: life tables, national statistics and regression coefficients."""

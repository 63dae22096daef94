"""`compare` and `sweep`: origins, the backtest, the leaderboard and scenarios."""

"""The demand, the supply and the rules, and what a plan leads to under them."""

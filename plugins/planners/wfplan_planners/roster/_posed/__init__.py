"""The records posed as a problem: days, needs, rules and aims, as arrays."""

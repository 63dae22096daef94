"""What `markov` and `retention` share: where today's people will be, and how sure that is.

`flows` and `chain` give each post's rates, which `segments` and `ages` refine. `course` follows
people through them on average, `variation` measures how the rates have varied, and `outlook`
simulates futures from the two.
"""

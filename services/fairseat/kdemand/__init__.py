"""Markets with the k-demand preferences of Nguyen, Peivandi and Vohra (2014), section 3.1.

They have no timetables. A bundle may hold several copies of a good, may be worth nothing if it holds too
much, and may be large if its value is a sum over parts. docs/k-demand.md describes them.
"""

"""What the pages and the HTTP API show and do. Bad input raises InputError, and slow work goes to a thread.

A view of one student takes that student's id from its caller, who must have checked that it is theirs.
"""

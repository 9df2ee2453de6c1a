"""The most that fairseat takes of each thing. docs/limits.md explains them."""

ID_LENGTH = 128
TEXT_LENGTH = 500
SECTIONS = 10_000
STUDENTS = 100_000
SEATS = 1_000_000
MEETINGS = 28
COURSES_PER_STUDENT = 20
ENTRIES_PER_STUDENT = 500
"""Ratings, choices, ranked bundles or bids."""
CONDITIONS = 20
"""The attributes that one section may ask about."""
LISTED = 10_000
"""The values of one such attribute, and the courses or sections in each of a student's lists."""
WISHES = 20
"""One student's groups of "at most so many of these", and likewise their pairs. A mask has 3 bits each."""
QUOTAS = 2_000
QUOTA_BYTES = 400_000
"""Of all quotas as JSON, so that a round's terms fit in one record."""
SMALLEST_VALUE = 1e-9
LARGEST_VALUE = 1e12
LARGEST_RANK = 1_000_000
SMALLEST_WEIGHT = 1e-3
LARGEST_WEIGHT = 1e3
PRIORITY = 50
"""The greatest number, and so the last to be served."""
CREDITS = 1_000
SEARCH_STEPS = 4_000_000
"""The work of one search for one student's best timetable. Past it, the best found so far stands."""
SECTIONS_PER_AMENDMENT = 200
"""For each kind of change, so that its announcement fits in one record."""
SUBMISSION_BYTES = 256 * 1024
COMMAND_BYTES = 64 * 1024 * 1024
REQUEST_BYTES = 1024 * 1024
"""From anyone but a registrar, who may send as much as a command can hold."""
SUBMISSIONS_PER_REQUEST = 1_000
REQUESTS_PER_SECOND = 200
REQUESTS_PER_SECOND_WITH_TOKEN = 5_000
"""Each from one address, with a burst of five times as many. A campus portal is one address."""
REQUESTS_PER_SECOND_OF_A_STUDENT = 50
REVISIONS_IN_A_BURST = 30
"""That one student sends. After these, one a second."""
ROWS_PER_PAGE = 10_000
TIME_LIMIT_SECONDS = 24 * 3600
PREVIEW_SECONDS = 900
PREVIEW_OVERRUN_SECONDS = 300
"""For a first start's compiling, and for the solve that is running when a preview's time ends."""

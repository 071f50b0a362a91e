"""The grids and the per-line tables as Doshi prints them."""

WSCC_LINES = [(1, 4), (4, 6), (3, 9), (6, 9), (5, 7), (7, 8), (2, 7), (8, 9), (4, 5)]
"""The 9-bus grid in her numbering, which is not ieee9's. Her Table A.1 lacks the last line."""
WSCC_PASSIVE = [4, 7, 9]
"""The buses of that grid whose injection is taken as known."""

Outages = dict[tuple[int, ...], str]
"""Each placement, with the lines for whose outage it is given."""

TABLE_5_5: Outages = {
    (1, 6, 7, 9): "1-4",
    (1, 7, 9): "4-6",
    (3, 4, 7, 9): "3-9",
    (3, 4, 7): "6-9",
    (4, 5, 7, 9): "5-7",
    (4, 7, 8, 9): "7-8",
    (2, 4, 7, 9): "2-7",
    (4, 7, 9): "8-9",
}
TABLE_5_6: Outages = {
    (4, 5, 6, 7, 9): "1-2 2-5 2-3",
    (2, 6, 7, 9): "1-5 5-6 12-13 13-14 7-8 3-4 2-4 4-5 4-9 10-11",
    (2, 7, 10, 13): "9-10 6-12 9-14 7-9 4-7 6-13 6-11",
}
TABLE_5_8: Outages = {
    (4, 5, 6, 9): "1-2 2-3 1-5 7-9",
    (2, 6, 9): "2-5 5-6 12-13 13-14 3-4 2-4 4-5 4-9 10-11 6-12 4-7",
    (2, 6, 9, 10): "9-10",
    (2, 9, 10, 12): "9-14 6-11",
    (2, 9, 10, 11): "6-13",
}

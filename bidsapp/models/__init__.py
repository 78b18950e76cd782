"""The mathematics: arrays in, frozen results out. Times are volume indices; no files, no BIDS."""

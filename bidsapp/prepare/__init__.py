"""From a run on disk to the series that every method starts from."""

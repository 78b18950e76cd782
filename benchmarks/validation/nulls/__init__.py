"""False positives of every group test. Each module has `p_values(design, count, rng)`."""

"""What the filters do beyond their papers: see `estimator.additions`."""

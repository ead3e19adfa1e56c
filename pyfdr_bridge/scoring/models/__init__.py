"""Internal: the linear model, and the moderation of its variances."""

"""A file for each reduction. Each carries a point and a proof back."""

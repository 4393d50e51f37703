"""What training needs for integer min-sum alone."""

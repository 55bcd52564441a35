"""The one reader behind every table that users bring."""

"""What people look at: notebook views, charts and the report page."""

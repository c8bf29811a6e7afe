"""What people look at: notebook views, charts, drawings, the report page, and text for terminals.

Graphs and results show themselves through it, so it is handed what it shows. It imports only the
errors.
"""

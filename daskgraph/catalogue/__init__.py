"""What the command and the web page both offer: algorithms and options by name, given as text.

Its tables import nothing heavy, since ``--help`` reads them.
"""

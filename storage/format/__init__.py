"""What a store says of itself: its layout, its index arrays and its ids.

docs/format.md describes the bytes. It may import ``disk``.
"""

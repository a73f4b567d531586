"""Serial, compiled functions over plain arrays. None of them is public."""

__all__: list[str] = []

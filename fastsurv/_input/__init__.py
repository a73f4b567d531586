"""The one layer that reads and checks what users pass."""
